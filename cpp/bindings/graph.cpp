#include "common.hpp"
#include "infsup/oracles/traced_oracle.hpp"

namespace infsup::bindings {
namespace {

using GraphPointer = std::shared_ptr<Graph>;

/// Each record is an operation, its rows, columns and length, and five numbers for each argument. `tables` has the
/// arrays of a constant or a sparse node under its number; the caller keeps them alive.
GraphPointer make_graph(const py::list& records, const py::dict& tables) {
    std::vector<Node> nodes(records.size());
    for (std::size_t k = 0; k < nodes.size(); ++k) {
        PyObject* const record = PyList_GET_ITEM(records.ptr(), k);
        const auto number = [&](Index i) { return PyLong_AsSsize_t(PyTuple_GET_ITEM(record, i)); };
        nodes[k] = {static_cast<Operation>(number(0)), number(1), number(2), number(3)};
        for (Index i = 4; i < PyTuple_GET_SIZE(record); i += 5)
            nodes[k].arguments.push_back({number(i), number(i + 1), number(i + 2), number(i + 3), number(i + 4)});
    }
    if (PyErr_Occurred() != nullptr) throw py::error_already_set();
    for (const auto& [key, value] : tables) {
        Node& node = nodes.at(key.cast<std::size_t>());
        const auto arrays = py::reinterpret_borrow<py::tuple>(value);
        const auto address = [&](std::size_t i) {
            return arrays[i].is_none() ? nullptr : py::reinterpret_borrow<py::array>(arrays[i]).data();
        };
        node.data = static_cast<const double*>(address(0));
        if (arrays.size() == 1) continue;
        node.starts = static_cast<const std::int64_t*>(address(1));
        node.columns = static_cast<const std::int64_t*>(address(2));
    }
    return std::make_shared<Graph>(std::move(nodes));
}

std::vector<std::string> operation_names() {
    std::vector<std::string> names{"input",    "constant", "join",   "sparse",
                                   "contract", "largest",  "select", "interpolate"};
    while (names.size() <= static_cast<std::size_t>(Operation::rint))
        names.emplace_back(rule_of(static_cast<Operation>(names.size())).name);
    return names;
}

/// One output's gradient and Hessian in x and then y. For tests.
py::tuple differentiate(TracedOracle& oracle, const Vector& x, const Batch& point, Index output) {
    const Index size = x.size();
    const Index all = size + point.cols();
    Matrix hessian = Matrix::zero(all, all);
    Vector gradient(all);
    oracle.visit(x.data(), point, [&](Index, Index) {
        Matrix lower = Matrix::zero(size, size);
        oracle.derivatives().add_hessian({0, output}, lower, std::numeric_limits<Index>::max());
        oracle.derivatives().flush(lower);
        for (Index j = 0; j < size; ++j)
            for (Index i = j; i < size; ++i) hessian(i, j) = hessian(j, i) = lower(i, j);
        const Matrix along = oracle.derivatives().along_scenario({0, output});
        hessian.right_cols(point.cols()) = along.left_cols(point.cols());
        for (Index c = 0; c < point.cols(); ++c) hessian.row(size + c) = along.col(c);
        gradient = along.right_cols(1);
        oracle.derivatives().gradient({0, output}, gradient.data());
    });
    return py::make_tuple(gradient, hessian);
}

}  // namespace

void bind_graph(py::module_& module) {
    module.def("operation_names", &operation_names);
    py::class_<Graph, GraphPointer>(module, "Graph")
        .def(py::init(&make_graph), py::keep_alive<1, 3>())
        .def_property_readonly("outputs", &Graph::outputs)
        .def_property_readonly(
            "operations",
            [](const Graph& graph) { return graph.stage(false).nodes.size() + graph.stage(true).nodes.size(); })
        .def("structure", [](const Graph& graph) {
            constexpr std::array names{"constant", "affine", "folded", "convex", "concave", "unknown"};
            const auto name = [&](Inputs input) { return names.at(static_cast<std::size_t>(graph.curvature(input))); };
            return py::make_tuple(name(on_x), name(on_y), graph.has_kinks(), graph.has_moving_edges(1));
        });
    py::class_<TracedOracle, Oracle, std::shared_ptr<TracedOracle>>(module, "TracedOracle")
        .def(py::init([](GraphPointer graph, Index workers, std::shared_ptr<Watch> watch, py::handle fault) {
                 TracedOracle::Fault report;
                 if (!fault.is_none())
                     report = [fault](const Vector& x, const Vector& y) { return call_python<Vector>(fault, x, y); };
                 return std::make_shared<TracedOracle>(std::move(graph), workers, std::move(watch), std::move(report));
             }),
             py::keep_alive<1, 2>())
        .def("uncounted", &TracedOracle::uncounted)
        .def("differentiate", &differentiate);
}

}  // namespace infsup::bindings
