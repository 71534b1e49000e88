// SPDX-License-Identifier: GPL-3.0-or-later
#include "simd.h"

#include <cstdlib>

namespace gr::aps_isac::math::simd {

namespace {

int find_vector_bytes() noexcept
{
#if defined(__x86_64__)
    __builtin_cpu_init();
    const char* limit = std::getenv("APS_ISAC_VECTOR_BYTES");
    const long most = limit != nullptr ? std::strtol(limit, nullptr, 10) : 64;
    if (most >= 64 && __builtin_cpu_supports("avx512vl") && __builtin_cpu_supports("avx512dq") &&
        __builtin_cpu_supports("avx512bw")) {
        return 64;
    }
    if (most >= 32 && __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) {
        return 32;
    }
#endif
    return 16;
}

} // namespace

const int vector_bytes = find_vector_bytes();

} // namespace gr::aps_isac::math::simd
