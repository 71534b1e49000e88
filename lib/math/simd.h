// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <algorithm>
#include <complex>
#include <cstddef>
#include <cstring>
#include <type_traits>
#include <utility>

/*!
 * The compiler's own vectors, for the loops that VOLK lacks. A kernel is written once for any
 * width. On x86-64 it is built for SSE2, AVX2 and AVX-512, and elsewhere for 16 bytes.
 */
namespace gr::aps_isac::math::simd {

using index = std::ptrdiff_t;

template <int Bytes>
using width = std::integral_constant<int, Bytes>;

template <typename T, int Bytes>
struct pack_of {
    typedef T type __attribute__((vector_size(Bytes))); // NOLINT(modernize-use-using)
};

//! Complex values lie in it as pairs of parts.
template <typename T, int Bytes>
using pack = typename pack_of<T, Bytes>::type;

template <typename Pack>
using part = std::decay_t<decltype(Pack{}[0])>;

template <typename Pack>
constexpr std::size_t lanes = sizeof(Pack) / sizeof(part<Pack>);

//! The widest that this processor has, or that APS_ISAC_VECTOR_BYTES allows.
extern const int vector_bytes;

// Each calls a copy, whose captures no store can change, so that they stay in registers.
#if defined(__x86_64__)
template <typename Kernel>
__attribute__((target("avx512f,avx512dq,avx512vl,avx512bw,fma"), flatten)) auto
with_avx512(const Kernel& kernel)
{
    return Kernel(kernel)(width<64>{});
}

template <typename Kernel>
__attribute__((target("avx2,fma"), flatten)) auto with_avx2(const Kernel& kernel)
{
    return Kernel(kernel)(width<32>{});
}
#endif

template <typename Kernel>
__attribute__((flatten, noinline)) auto with_baseline(const Kernel& kernel)
{
    return Kernel(kernel)(width<16>{});
}

//! Calls kernel(width), compiled with all that it calls for that width's instructions.
template <typename Kernel>
auto widest(const Kernel& kernel)
{
#if defined(__x86_64__)
    if (vector_bytes == 64) {
        return with_avx512(kernel);
    }
    if (vector_bytes == 32) {
        return with_avx2(kernel);
    }
#endif
    return with_baseline(kernel);
}

template <typename T>
struct real_of {
    using type = T;
};

template <typename T>
struct real_of<std::complex<T>> {
    using type = T;
};

//! Calls step(an empty pack, i) along \p size values of T, with ever narrower packs for the last.
template <typename T, int Bytes, typename Step>
void sweep(width<Bytes> /*bytes*/, index size, Step step, index i = 0)
{
    constexpr index count = Bytes / sizeof(T);
    for (; i + count <= size; i += count) {
        step(pack<typename real_of<T>::type, Bytes>{}, i);
    }
    if constexpr (count > 1) {
        if (i < size) {
            sweep<T>(width<Bytes / 2>{}, size, step, i);
        }
    }
}

template <typename Pack>
Pack load(Pack values, const void* from)
{
    std::memcpy(&values, from, sizeof values);
    return values;
}

template <typename Pack>
void store(void* to, Pack values)
{
    std::memcpy(to, &values, sizeof values);
}

template <typename Pack, typename Place, std::size_t... I>
auto picked(Pack a, Pack b, Place place, std::index_sequence<I...> /*each*/)
{
#if defined(__clang__) || __GNUC__ >= 12
    return __builtin_shufflevector(a, b, place(I)...);
#else
    constexpr auto size = lanes<Pack>;
    return pack<part<Pack>, sizeof...(I) * sizeof(a[0])>{ (
        place(I) < size ? a : b)[place(I) % size]... };
#endif
}

//! \p Lanes values, of which the i-th is at place(i) in \p a followed by \p b.
template <std::size_t Lanes, typename Pack, typename Place>
auto pick(Pack a, Pack b, Place place)
{
    return picked(a, b, place, std::make_index_sequence<Lanes>{});
}

template <typename Pack>
Pack swap_parts(Pack v)
{
    return pick<lanes<Pack>>(v, v, [](std::size_t i) { return i ^ 1U; });
}

//! The complex values, last first.
template <typename Pack>
Pack reversed(Pack v)
{
    return pick<lanes<Pack>>(v, v, [](std::size_t i) { return i ^ (lanes<Pack> - 2); });
}

//! Complex values that all have these parts. Of any but constants, GCC makes it anew in each step.
template <typename Pack>
Pack signs(part<Pack> real, part<Pack> imag)
{
    return pick<lanes<Pack>>(
        real - Pack{}, imag - Pack{}, [](std::size_t i) { return i + i % 2 * lanes<Pack>; });
}

template <typename Pack>
Pack conjugate(Pack v)
{
    return v * signs<Pack>(1, -1);
}

template <typename Pack>
Pack times_j(Pack v)
{
    return swap_parts(v) * signs<Pack>(-1, 1);
}

template <typename Pack>
Pack times(Pack a, Pack b)
{
    const Pack real = pick<lanes<Pack>>(a, a, [](std::size_t i) { return i & ~std::size_t{ 1 }; });
    const Pack imag = pick<lanes<Pack>>(a, a, [](std::size_t i) { return i | 1U; });
    return real * b + imag * times_j(b);
}

//! The sum of each pair of values in \p a followed by \p b.
template <typename Pack>
Pack pair_sums(Pack a, Pack b)
{
    // Picking is slow between stretches of 16 bytes, so that is left to the end, and done once.
    constexpr auto size = lanes<Pack>;
    constexpr auto each = std::min<std::size_t>(size, 16 / sizeof(part<Pack>));
    constexpr auto half = std::max<std::size_t>(each / 2, 1);
    constexpr auto even = [](std::size_t i) {
        return i / each * each + i % half * 2 + i % each / half * size;
    };
    const Pack sums =
        pick<size>(a, b, even) + pick<size>(a, b, [=](std::size_t i) { return even(i) + 1; });
    return pick<size>(sums, sums, [](std::size_t i) {
        return 2 * i % size / each * each + 2 * i / size * half + i % half;
    });
}

//! Combines the halves of \p v until \p Lanes values are left.
template <std::size_t Lanes, typename Pack, typename Combine>
auto folded(Pack v, Combine combine)
{
    if constexpr (constexpr auto half = lanes<Pack> / 2; half < Lanes) {
        return v;
    } else {
        const auto low = pick<half>(v, v, [](std::size_t i) { return i; });
        const auto high = pick<half>(v, v, [](std::size_t i) { return i + half; });
        return folded<Lanes>(combine(low, high), combine);
    }
}

//! \p v with zeros after it.
template <typename Wide, typename Pack>
Wide padded(Pack v)
{
    if constexpr (sizeof v == sizeof(Wide)) {
        return v;
    } else {
        return padded<Wide>(pick<2 * lanes<Pack>>(v, Pack{}, [](std::size_t i) { return i; }));
    }
}

} // namespace gr::aps_isac::math::simd
