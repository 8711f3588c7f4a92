/* Vectors over NumPy's own layout: rows of any length, complex numbers as adjacent pairs.
 * Include it after simd.h. */
#if defined(__x86_64__)
#include <immintrin.h>
#endif

#if LANES == 8
#define FROM(k) k, k + 1, k + 2, k + 3, k + 4, k + 5, k + 6, k + 7
#define SWAPPED 1, 0, 3, 2, 5, 4, 7, 6
#define REPEATED(a, b) a, b, a, b, a, b, a, b
#elif LANES == 4
#define FROM(k) k, k + 1, k + 2, k + 3
#define SWAPPED 1, 0, 3, 2
#define REPEATED(a, b) a, b, a, b
#else
#define FROM(k) k, k + 1
#define SWAPPED 1, 0
#define REPEATED(a, b) a, b
#endif

#if defined(__clang__)
#define SHUFFLE(a, b, ...) __builtin_shufflevector(a, b, __VA_ARGS__)
#else
#define SHUFFLE(a, b, ...) __builtin_shuffle(a, b, (vec_bits){__VA_ARGS__})
#endif

/* The lanes of a followed by those of b, from the second or the third on. */
static inline vec skip_one(vec a, vec b) { return SHUFFLE(a, b, FROM(1)); }
static inline vec skip_two(vec a, vec b) { return SHUFFLE(a, b, FROM(2)); }

static inline vec swap_pairs(vec v) { return SHUFFLE(v, v, SWAPPED); }
static inline vec alternate(double even, double odd) { return (vec){REPEATED(even, odd)}; }

/* Load or store the first `count` lanes, at least one, and touch no memory beyond them. */
#if defined(__AVX512F__)
static inline __mmask8 leading(intptr_t count) { return count < 8 ? (1 << count) - 1 : 255; }
static inline vec load_some(const double *p, intptr_t count)
{
    return _mm512_maskz_loadu_pd(leading(count), p);
}
static inline void store_some(double *p, vec v, intptr_t count)
{
    _mm512_mask_storeu_pd(p, leading(count), v);
}
#else
static inline vec load_some(const double *p, intptr_t count)
{
    vec v = {0};
    if (count >= LANES)
        return load(p);
    for (int i = 0; i < LANES - 1; i++)
        v[i] = i < count ? p[i] : 0;
    return v;
}
static inline void store_some(double *p, vec v, intptr_t count)
{
    if (count >= LANES)
        store(p, v);
    else
        for (int i = 0; i < LANES - 1; i++)
            if (i < count)
                p[i] = v[i];
}
#endif

/* A decaying recurrence ends among the subnormal numbers, which x86 handles slowly.
 * Flush them to zero in this thread until the returned mode is restored. */
#if defined(__x86_64__)
static inline unsigned flush_subnormals(void)
{
    unsigned mode = _mm_getcsr();
    _mm_setcsr(mode | _MM_FLUSH_ZERO_ON);
    return mode;
}
static inline void restore_subnormals(unsigned mode) { _mm_setcsr(mode); }
#else
static inline unsigned flush_subnormals(void) { return 0; }
static inline void restore_subnormals(unsigned mode) { (void)mode; }
#endif
