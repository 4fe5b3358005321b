/* Model (1.8) of chaihao2023 by hand, in tiles of 64 points. Coefficients have period 2; g(I) is kept for its lags. */
#define TILE 64

void sweep(long points, long steps, const double *betas, const double *k1s, const double *c, const double *periodic,
           const double *start, double *last_I) {
    const double h = c[0], gamma = c[1], k0 = c[2], b = c[3], a1 = c[4], a2 = c[5], a3 = c[6];
    const double p0 = c[7], p1 = c[8], p2 = c[9];
#pragma omp parallel for schedule(static)
    for (long first = 0; first < points; first += TILE) {
        double S[TILE], I[TILE], R[TILE], g1[TILE], g2[TILE], beta[TILE], k1[TILE];
        for (int i = 0; i < TILE; i++) {
            S[i] = start[0], I[i] = start[1], R[i] = start[2];
            g1[i] = g2[i] = a3 * I[i] / (1 + a2 * I[i] + a1 * I[i] * I[i]);
            beta[i] = betas[first + i], k1[i] = k1s[first + i];
        }
        for (long n = 0; n < steps; n++) {
            const double *now = periodic + 4 * (n % 2);
            const double births = h * now[0], mu1 = now[1], mu2 = now[2];
            const double keep_R = 1 / (1 + h * (now[3] + gamma)), back = h * gamma * keep_R;
#pragma omp simd
            for (int i = 0; i < TILE; i++) {
                const double g = a3 * I[i] / (1 + a2 * I[i] + a1 * I[i] * I[i]);
                const double G = h * beta[i] * (p0 * g + p1 * g1[i] + p2 * g2[i]);
                const double K = h * (k0 + (k1[i] - k0) * b / (I[i] + b));
                const double keep_I = 1 / (1 + h * mu2 + K), cured = K * keep_I;
                S[i] = (S[i] + births + back * (R[i] + cured * I[i])) / (1 + h * mu1 + G - back * cured * G);
                I[i] = (I[i] + G * S[i]) * keep_I;
                R[i] = (R[i] + K * I[i]) * keep_R;
                g2[i] = g1[i], g1[i] = g;
            }
        }
        for (int i = 0; i < TILE; i++) last_I[first + i] = I[i];
    }
}
