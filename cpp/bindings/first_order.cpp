#include "infsup/engines/partial_gradient.hpp"
#include "infsup/engines/stochastic_minimax.hpp"
#include "infsup/engines/switching_minimax.hpp"
#include "report.hpp"

namespace infsup::bindings {
namespace {

using OptionalSchedule = std::optional<AnySchedule>;

template <class Method, class Sample>
void bind_engine(py::module_& module, const char* name) {
    bind_minimax_run<Method>(module, name)
        .def(py::init([](const Problem& problem, bool native, const Vector& x0, const std::vector<Sample>& samplers,
                         std::uint64_t seed, double tol, const OptionalSchedule& step, const OptionalSchedule& slack,
                         const AnySchedule& draws) {
            return std::make_unique<Run<Method>>(native, problem.watch, problem, x0, SetProjection{problem.bounds},
                                                 samplers,
                                                 FirstOrderOptions<AnySchedule>{step, slack, draws, tol, seed});
        }));
}

}  // namespace

void bind_first_order(py::module_& module) {
    py::class_<IndexSampler>(module, "IndexSampler")
        .def(py::init([](Index size, Vector cumulative, py::handle changing) {
            IndexSampler sampler{size, std::move(cumulative)};
            if (!changing.is_none())
                sampler.cumulative_at = [changing](Index iteration) {
                    return call_python<Vector>(changing, iteration);
                };
            return sampler;
        }));
    bind_engine<StochasticMinimax<SetProjection, AnySampler, AnySchedule>, AnySampler>(module, "StochasticMinimax");
    bind_engine<SwitchingMinimax<SetProjection, AnySampler, AnySchedule>, AnySampler>(module, "SwitchingMinimax");
    bind_engine<PartialGradient<SetProjection, IndexSampler, AnySchedule>, IndexSampler>(module, "PartialGradient");
}

}  // namespace infsup::bindings
