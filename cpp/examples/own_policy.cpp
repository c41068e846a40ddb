// The engines without Python: the smallest circle around an ellipse, with a step policy and a projection of our own.
#include <cmath>
#include <iostream>
#include <numbers>

#include "infsup/engines/driver.hpp"
#include "infsup/engines/stochastic_minimax.hpp"

namespace {

using infsup::Index;
using infsup::Vector;

struct HarmonicStep {
    double operator()(Index iteration) const { return 1 / static_cast<double>(iteration + 1); }
};

struct UpperHalfPlane {
    static void project(std::span<double> point) { point[1] = std::max(point[1], 0.0); }
};

/// The squared distance from x to the point of the ellipse at each angle.
struct Distance final : infsup::Oracle {
    Distance() : Oracle({.variables = 2, .coordinates = 1, .outputs = 1}) {}

    void evaluate(const double* x, const double* angles, Index points, double* out) override {
        for (Index i = 0; i < points; ++i)
            out[i] = std::pow(x[0] - 1 - std::cos(angles[i]), 2) + std::pow(x[1] - (2 * std::sin(angles[i])), 2);
    }
};

int solve() {
    const auto angles = std::make_shared<infsup::Box>(Vector::zero(1), Vector::constant(1, 2 * std::numbers::pi));
    infsup::Problem problem;
    problem.terms.push_back(
        {.name = "distance", .function = std::make_shared<Distance>(), .gradient = {}, .partial = {}, .over = angles});
    problem.bounds = std::make_shared<infsup::Box>(Vector::constant(2, -5), Vector::constant(2, 5));

    infsup::FirstOrderOptions<HarmonicStep> options;
    options.step = HarmonicStep{};
    infsup::StochasticMinimax<UpperHalfPlane, infsup::QuasiSampler, HarmonicStep> engine(
        problem, Vector::constant(2, 3), {}, {infsup::QuasiSampler(angles)}, options);
    infsup::History history;
    infsup::drive(engine, {.iterations = 100'000}, *problem.watch, history);

    const infsup::Report report = engine.report(1);
    std::cout << "centre " << infsup::describe(report.x) << ", squared radius " << report.terms[0].value << '\n';
    return std::abs(report.terms[0].value - 4) < 1e-3 ? 0 : 1;
}

}  // namespace

int main() try { return solve(); } catch (const std::exception& error) {
    std::cerr << error.what() << '\n';
    return 1;
}
