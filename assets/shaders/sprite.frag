#version 120
uniform float u_squash;
uniform float u_is_point;
varying vec4 v_colour;
varying vec2 v_corner;
varying float v_radius;

void main() {
    // The frame is drawn upside down, so that its rows are read back from the top.
    vec2 in_point = (2.0 * gl_PointCoord - 1.0) * vec2(1.0, -1.0);
    vec2 p = (u_is_point > 0.5 ? in_point : v_corner) * (v_radius + 0.5) / v_radius;
    p.y /= u_squash;
    float square = dot(p, p);
    float cover = clamp((1.0 - sqrt(square)) * v_radius + 0.5, 0.0, 1.0);
    float light = max(dot(vec3(p, sqrt(max(1.0 - square, 0.0))), vec3(-0.36, -0.48, 0.8)), 0.0);
    float gloss = light * light;
    gloss *= gloss;
    gloss *= gloss;
    gloss *= gloss;
    gloss *= gloss * step(1.0, u_squash) * 60.0 / 255.0;
    gl_FragColor = vec4(v_colour.rgb * (0.55 + 0.55 * light) + gloss, v_colour.a * cover);
}
