#include "common.hpp"
#include "infsup/base/kernels.hpp"

PYBIND11_MODULE(_core, module) {
    using namespace infsup::bindings;
    module.doc() = "The native core of infsup. Private: arguments are checked by the Python layer.";
    bind_sets(module);
    bind_problem(module);
    bind_graph(module);
    bind_proof(module);
    bind_decomposition(module);
    bind_first_order(module);
    bind_design(module);
    bind_moments(module);
    bind_transport(module);
    module.def("kernels", [] { return infsup::kernels().name; });
    module.def("available_kernels", [] {
        std::vector<std::string> names;
        for (const auto* each = infsup::available_kernels(); *each != nullptr; ++each)
            names.emplace_back((*each)->name);
        return names;
    });
}
