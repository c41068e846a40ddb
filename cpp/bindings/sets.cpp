#include "common.hpp"
#include "infsup/algebra/factorizations.hpp"
#include "infsup/policies/samplers.hpp"
#include "infsup/sets/box.hpp"
#include "infsup/sets/ellipsoid.hpp"
#include "infsup/sets/open_box.hpp"
#include "infsup/sets/points.hpp"
#include "infsup/sets/polytope.hpp"
#include "infsup/sets/product.hpp"
#include "infsup/sets/simplex.hpp"
#include "infsup/sets/union.hpp"

namespace infsup::bindings {
namespace {

using SetPointer = std::shared_ptr<Set>;

template <class Kind, class... Arguments>
SetPointer make(Arguments&&... arguments) {
    return std::make_shared<Kind>(std::forward<Arguments>(arguments)...);
}

py::tuple solve_program(Matrix hessian, Vector gradient, const Matrix& rows, Vector limits, bool definite) {
    const Qp qp{std::move(hessian), std::move(gradient), rows.transpose(), std::move(limits), {}, {}};
    const auto watch = interruptible_watch();
    const QpSolution found = definite ? solve_qp(qp, {}, watch.get()) : solve_semidefinite_qp(qp, watch.get());
    constexpr std::array names{"solved", "infeasible", "unbounded", "failed"};
    return py::make_tuple(names.at(static_cast<std::size_t>(found.status)), found.x, found.multipliers);
}

/// The seconds that one operation takes on `a` without the conversions, and its result. For tests and benchmarks.
py::tuple timed_algebra(const std::string& operation, const Matrix& a) {
    const Watch watch;
    Matrix result;
    if (operation == "product") {
        result = a * a;
    } else if (operation == "cholesky") {
        result = cholesky(a).value_or(Matrix());
    } else if (operation == "spectrum") {
        const Spectrum spectrum = symmetric_spectrum(a);
        result = spectrum.vectors;
        append(result, spectrum.values.transpose());
    } else if (operation == "solve") {
        result = Lu(a).solve(Vector::ones(a.rows()));
    } else {
        result = Matrix::zero(a.rows(), a.rows());
        add_gram(result, a, Vector::ones(a.cols()));
        symmetrize(result);
    }
    return py::make_tuple(watch.now(), result);
}

}  // namespace

void bind_sets(py::module_& module) {
    py::class_<Set, SetPointer>(module, "Set")
        .def_property_readonly("lower", [](const Set& set) { return set.lower(); })
        .def_property_readonly("upper", [](const Set& set) { return set.upper(); })
        .def("project",
             [](const Set& set, Vector point) {
                 set.project(span_of(point));
                 return point;
             })
        .def("vertices", [](const Set& set) { return set.vertices(); })
        .def("dilation", [](const Set& set, const Batch& points) { return set.chart().warp.dilation(points); })
        .def("sample", [](const SetPointer& set, std::uint64_t seed, Index size, bool quasi) {
            Batch points(size, set->dimension());
            Draws draws(seed);
            AnySampler sampler = quasi ? AnySampler{QuasiSampler(set)} : AnySampler{UniformSampler(set)};
            // A point of a large polytope takes milliseconds.
            const auto watch = interruptible_watch();
            Pacer pacer;
            for (Index first = 0; first < size;) {
                const Index rows = std::min(pacer.stride(), size - first);
                sampler.draw(draws, 0, Slots::of(points, first, rows));
                first += rows;
                pacer.advance(*watch, rows);
            }
            return points;
        });
    module.def("box", &make<Box, Vector, Vector>);
    module.def("open_box", &make<OpenBox, Vector, Vector, Vector>);
    module.def("ball", &make<Ball, Vector, double>);
    module.def("simplex", &make<Simplex, Index>);
    module.def("points",
               [](const py::array_t<double>& rows) -> SetPointer { return std::make_shared<Points>(view_of(rows)); });
    module.def("rows_of_points", [](const Set& set) {
        const auto& points = dynamic_cast<const Points&>(set);
        py::array_t<double> rows({points.size(), points.dimension()});
        auto entries = rows.mutable_unchecked<2>();
        for (Index i = 0; i < points.size(); ++i) {
            const View row = points.row(i);
            for (Index j = 0; j < row.cols(); ++j) entries(i, j) = row(0, j);
        }
        return rows;
    });
    module.def("product", [](const std::vector<SetPointer>& factors) {
        return make<Product>(Set::Members(factors.begin(), factors.end()));
    });
    module.def("union", [](const std::vector<SetPointer>& members, const Vector& shares) {
        return make<Union>(Set::Members(members.begin(), members.end()), shares);
    });
    module.def("ellipsoid", [](Vector center, Matrix factor, Matrix inverse, Matrix flat, py::handle find_axes) {
        return make<Ellipsoid>(Ellipsoid::Geometry{
            std::move(center), std::move(factor), std::move(inverse), std::move(flat),
            [find_axes](const Matrix& own) { return call_python<Ellipsoid::Axes>(find_axes, own); }});
    });
    module.def("polytope", [](const Matrix& a, Vector b, Vector lower, Vector upper, Vector units, Vector origin,
                              Matrix basis, Matrix inverse, Matrix faces) {
        return make<Polytope>(
            a, std::move(b), std::move(lower), std::move(upper), std::move(units),
            Patch{Patch::Body::polytope, 0, std::move(origin), std::move(basis), std::move(inverse), std::move(faces)});
    });
    module.def("timed_algebra", &timed_algebra);
    module.def("solve_qp", &solve_program, py::arg(), py::arg(), py::arg(), py::arg(), py::arg("definite") = false);
}

}  // namespace infsup::bindings
