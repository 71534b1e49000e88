// SPDX-License-Identifier: GPL-3.0-or-later
#include "checks.h"
#include "math/simd.h"

#include <unistd.h>

#include <algorithm>
#include <atomic>
#include <cstdio>
#include <cstdlib>
#include <map>
#include <vector>

namespace stress {

namespace {

//! After this long a case is taken to hang, and SIGALRM ends the program.
constexpr unsigned patience_s = 900;

std::atomic<int> failures = 0;

auto& cases()
{
    static std::map<std::string, void (*)()> all;
    return all;
}

} // namespace

void expect(bool holds, const std::string& what)
{
    if (!holds) {
        ++failures;
        std::fprintf(stderr, "FAILED: %s\n", what.c_str());
    }
}

test_case::test_case(const char* name, void (*body)()) noexcept { cases()[name] = body; }

} // namespace stress

int main(int argc, char** argv)
{
    using namespace stress;
    const int bytes = gr::aps_isac::math::simd::vector_bytes;
    if (const char* asked = std::getenv("APS_ISAC_VECTOR_BYTES");
        asked != nullptr && asked != std::to_string(bytes)) {
        std::fprintf(stderr, "skipped: this processor has no vectors of %s bytes\n", asked);
        return 0;
    }
    const std::vector<std::string> wanted(argv + 1, argv + argc);
    for (const auto& name : wanted) {
        expect(cases().count(name) == 1, "there is a case named " + name);
    }
    for (const auto& [name, body] : cases()) {
        if (wanted.empty() || std::count(wanted.begin(), wanted.end(), name) > 0) {
            std::fprintf(stderr, "%d bytes: %s\n", bytes, name.c_str());
            alarm(patience_s);
            body();
        }
    }
    return failures == 0 ? 0 : 1;
}
