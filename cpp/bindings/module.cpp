#include "common.hpp"

PYBIND11_MODULE(_core, module) {
    using namespace infsup::bindings;
    module.doc() = "The native core of infsup. Private: arguments are checked by the Python layer.";
    bind_sets(module);
    bind_problem(module);
    bind_decomposition(module);
}
