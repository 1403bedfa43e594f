// Each module wires up its own part of the page.
import "./experiment.js";
import "./field_path.js";
import "./files.js";
import "./help.js";
import "./measurements.js";
import "./open.js";
import "./plots.js";
import "./steering.js";
import "./timeline.js";
import "./twins.js";
import "./view.js";
import "./view_tools.js";
import { connect } from "./link.js";

connect();
