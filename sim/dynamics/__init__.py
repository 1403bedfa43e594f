"""How rollers move: forces, drives, solvers, schemes and sampling. It knows no file."""
