"""How rollers move: forces, torques, schemes and sampling. It reads `Physics`, never a setup."""
