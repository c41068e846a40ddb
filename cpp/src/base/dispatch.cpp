#include <array>
#include <cstdlib>
#include <string_view>

#include "infsup/base/kernels.hpp"

namespace infsup {

namespace portable {
extern const Kernels table;
}
namespace avx2 {
extern const Kernels table;
}
namespace avx512 {
extern const Kernels table;
}

const Kernels* const* available_kernels() {
    static const auto all = [] {
        std::array<const Kernels*, 4> found{};
        std::size_t size = 0;
#ifdef INFSUP_X86_KERNELS
        const bool has_avx2 = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
        if (has_avx2 && __builtin_cpu_supports("avx512f")) found.at(size++) = &avx512::table;
        if (has_avx2) found.at(size++) = &avx2::table;
#endif
        found.at(size) = &portable::table;
        return found;
    }();
    return all.data();
}

const Kernels& kernels() {
    static const Kernels& chosen = []() -> const Kernels& {
        const char* const wanted = std::getenv("INFSUP_KERNELS");  // NOLINT(concurrency-mt-unsafe): read once
        for (const Kernels* const* each = available_kernels(); wanted != nullptr && *each != nullptr; ++each)
            if (std::string_view(wanted) == (*each)->name) return **each;
        return **available_kernels();
    }();
    return chosen;
}

}  // namespace infsup
