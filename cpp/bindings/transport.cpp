#include "common.hpp"
#include "infsup/oracles/traced_oracle.hpp"
#include "infsup/transport/worst_expectation.hpp"

namespace infsup::bindings {
namespace {

using transport::ExpectationSlopes, transport::WorstExpectation;

/// `samples` has one a row, and `norm` is 0, 1 or 2 for the one-norm, the two-norm or the largest entry.
std::unique_ptr<WorstExpectation> worst_expectation(const ExpectationSlopes& function, const Batch& samples,
                                                    double radius, int norm,
                                                    const std::optional<std::shared_ptr<proof::Region>>& box,
                                                    double tol, std::uint64_t seed) {
    transport::WassersteinBall ball{samples.transpose(), radius, static_cast<transport::Norm>(norm),
                                    function.term().over, box.has_value()};
    return std::make_unique<WorstExpectation>(function, std::move(ball),
                                              WorstExpectation::Options{tol, seed, box.value_or(nullptr)});
}

/// The atoms, one a row, with their weights and the samples that they come from.
py::tuple worst_distribution(const WorstExpectation& self) {
    const transport::Plan& plan = self.plan();
    const std::vector<transport::Mass> masses = plan.masses();
    Batch points(count(masses), plan.point(0).size());
    Vector weights(count(masses));
    Vector origins(count(masses));
    for (Index k = 0; k < count(masses); ++k) {
        points.row(k) = plan.point(masses[k].atom);
        weights[k] = masses[k].weight;
        origins[k] = static_cast<double>(plan[masses[k].atom].sample);
    }
    return py::make_tuple(points, weights, origins);
}

/// One output of a graph as a function of y alone. What depends on x stays in it, so a proof covers that arithmetic
/// too.
std::shared_ptr<Graph> graph_at(const Graph& graph, const py::array_t<double, py::array::c_style>& x, Index entry) {
    if (x.size() != graph.variables()) throw std::invalid_argument("x has the wrong length");
    std::vector<Node> nodes = graph.nodes();
    nodes.push_back({.operation = Operation::copy, .arguments = {{.node = graph.result(), .offset = entry}}});
    Node decision = nodes[0];
    decision.operation = Operation::constant;
    decision.data = x.data();
    nodes.insert(nodes.begin() + 2, decision);
    nodes[0] = {.rows = 0};
    for (Node& node : nodes) {
        node.inputs = on_none;
        for (Argument& argument : node.arguments)
            argument.node = argument.node == 1 ? 1 : std::max<Index>(argument.node + 1, 2);
    }
    return std::make_shared<Graph>(std::move(nodes));
}

}  // namespace

void bind_transport(py::module_& module) {
    module.def("graph_at", &graph_at, py::arg(), py::arg().noconvert(), py::arg(), py::keep_alive<0, 1>(),
               py::keep_alive<0, 2>());
    py::class_<ExpectationSlopes>(module, "ExpectationSlopes")
        .def(py::init([](const Problem& problem, const Vector& x0,
                         const std::optional<std::shared_ptr<TracedOracle>>& traced,
                         Index entry) { return ExpectationSlopes(problem, x0, traced.value_or(nullptr), entry); }))
        .def("at_atoms", &ExpectationSlopes::at_atoms)
        .def("differenced", [](const ExpectationSlopes& self, const Vector& x, double value, py::handle worst) {
            return self.differenced(x, value, [&](const Vector& at) { return call_python<double>(worst, at); });
        });
    py::class_<WorstExpectation>(module, "WorstExpectation")
        .def(py::init(&worst_expectation))
        .def("value", &WorstExpectation::value)
        .def("searched_value", &WorstExpectation::searched_value)
        .def("value_at_hand", &WorstExpectation::value_at_hand)
        .def("gradient", &WorstExpectation::gradient)
        .def("follow", &WorstExpectation::follow)
        .def("distribution", &worst_distribution)
        .def("height", [](const WorstExpectation& self, Index i, double price) { return self.plan().height(i, price); })
        .def("proven_bound",
             [](const WorstExpectation& self) {
                 return self.pieces() ? std::optional(self.pieces()->proven_bound(self.price())) : std::nullopt;
             })
        .def_property_readonly("is_exact", [](const WorstExpectation& self) { return self.pieces().has_value(); })
        .def_property_readonly("price", &WorstExpectation::price)
        .def_property_readonly("scale", [](const WorstExpectation& self) { return self.plan().scale(); })
        .def_property_readonly("settled", &WorstExpectation::settled);
}

}  // namespace infsup::bindings
