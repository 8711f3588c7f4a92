/* The vector type of the kernels: as wide as the instruction set being compiled for.
 * Arithmetic on it is the compiler's (GCC and Clang); only what has no operator is here. */
#include <stdint.h>

#if defined(__AVX512F__)
#define LANES 8
#elif defined(__AVX2__)
#define LANES 4
#else
#define LANES 2
#endif

typedef double vec __attribute__((vector_size(8 * LANES)));
typedef double loose_vec __attribute__((vector_size(8 * LANES), aligned(8), may_alias));
typedef uint64_t vec_bits __attribute__((vector_size(8 * LANES)));
typedef double pair __attribute__((vector_size(16)));

static inline vec load(const double *p) { return *(const loose_vec *)p; }
static inline void store(double *p, vec v) { *(loose_vec *)p = v; }
static inline vec splat(double x) { return x - (vec){0}; }

static inline double lane_sum(vec v)
{
    pair sum = {v[0], v[1]};
    for (int i = 2; i < LANES; i += 2)
        sum += (pair){v[i], v[i + 1]};
    return sum[0] + sum[1];
}

/* Lane by lane: a < b ? yes : no. */
static inline vec where_less(vec a, vec b, vec yes, vec no)
{
    vec_bits mask = (vec_bits)(a < b);
    return (vec)((mask & (vec_bits)yes) | (~mask & (vec_bits)no));
}

/* Adding ROUNDER rounds a double to an integer, which is left in the low bits of the sum. */
#define ROUNDER 0x1.8p52

/* v times two to the power of the integer held in the low bits of `rounded`. */
static inline vec times_power_of_two(vec v, vec rounded)
{
    return (vec)((vec_bits)v + ((vec_bits)rounded << 52));
}
