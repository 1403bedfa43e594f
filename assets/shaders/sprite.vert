// A sphere is one point or, past the size to which drivers draw points, two triangles.
uniform vec4 u_to_clip;  // scale and offset from pixels
attribute vec2 a_centre;
attribute float a_radius;  // in pixels
attribute vec4 a_colour;
attribute vec2 a_corner;  // zero for a point
varying vec4 v_colour;
varying vec2 v_corner;
varying float v_radius;

void main() {
    float reach = a_radius + 0.5;
    vec2 pixel = a_centre + reach * a_corner;
    gl_Position = vec4(pixel * u_to_clip.xy + u_to_clip.zw, 0.0, 1.0);
    gl_PointSize = 2.0 * reach;
    v_colour = a_colour;
    v_corner = a_corner;
    v_radius = a_radius;
}
