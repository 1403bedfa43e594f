attribute vec2 a_corner;
varying vec2 v_place;

void main() {
    gl_Position = vec4(a_corner, 0.0, 1.0);
    v_place = vec2(0.5, -0.5) * a_corner + 0.5;
}
