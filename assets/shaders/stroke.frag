uniform vec3 u_colour;
uniform float u_reach;  // half the width, and half a pixel for the smooth edge
varying float v_across;

void main() {
    gl_FragColor = vec4(u_colour, clamp(u_reach - abs(v_across), 0.0, 1.0));
}
