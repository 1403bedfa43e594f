uniform vec4 u_to_clip;  // scale and offset from pixels
attribute vec3 a_vertex;  // pixel, and signed distance from the stroke's middle
varying float v_across;

void main() {
    gl_Position = vec4(a_vertex.xy * u_to_clip.xy + u_to_clip.zw, 0.0, 1.0);
    v_across = a_vertex.z;
}
