// The certificate against dual solutions that are right and wrong, in units far apart. No master takes part.
#include "infsup/engines/certificate.hpp"

#include <iostream>

#include "infsup/sets/box.hpp"

namespace {

using namespace infsup;

/// Minimise u + 2 v with u >= 1 and v >= 3, where x = (u, v) times the units. The multipliers are 1 and 2.
class LinearProgram {
public:
    explicit LinearProgram(Vector units) : units_(std::move(units)) {
        problem_.bounds = std::make_shared<Box>(Vector::constant(2, -infinity), Vector::constant(2, infinity));
        add(1, 2, 0);
        add(-1, 0, -1);
        add(0, -1, -3);
    }

    [[nodiscard]] bool certifies(double u, double v, double first_multiplier, double second_multiplier) const {
        Position at{pair(u, v).times(units_), {}};
        DualSolution dual{{}, Matrix::zero(2, 1)};
        const std::array multipliers{1.0, first_multiplier, second_multiplier};
        for (Index j = 0; j < problem_.size(); ++j) {
            const Batch side = problem_.terms[j].all_sides();
            at.sites.emplace_back().add({side, problem_.terms[j].values(at.x, side)});
            dual.terms.push_back({side, Vector::constant(1, multipliers.at(j)), slopes_[j], {true}});
        }
        // The lengths are a hundred times off either way, as those from a poor start may be.
        const Allowances allowed{1e-8, std::vector(3, Vector::constant(1, 1e-8)), 1e-4, 1e3,
                                 pair(1e2, 1e-2).times(units_)};
        return Certificate(problem_, at, dual, allowed, {}).holds();
    }

private:
    static Vector pair(double first, double second) {
        return (first * Vector::unit(2, 0)) + (second * Vector::unit(2, 1));
    }

    void add(double along_u, double along_v, double limit) {
        const Vector& slope = slopes_.emplace_back(pair(along_u, along_v).over(units_));
        Term& term = problem_.terms.emplace_back();
        term.function = std::make_shared<LinearOracle>(slope.transpose());
        term.sides = {Side{0, 1, limit}};
    }

    Vector units_;
    Problem problem_;
    std::vector<Vector> slopes_;
};

Index faults_in(const LinearProgram& program) {
    const std::array<std::pair<const char*, bool>, 6> facts{{
        {"the optimum passes", program.certifies(1, 3, 1, 2)},
        {"errors in the last digits pass", program.certifies(1 + 1e-12, 3, 1 + 1e-7, 2)},
        {"a violation fails", !program.certifies(1 - 1e-6, 3, 1, 2)},
        {"a multiplier on a slack constraint fails", !program.certifies(1, 3 + 1e-6, 1, 2)},
        {"a constraint without a multiplier fails", !program.certifies(1, 4, 1, 0)},
        {"a multiplier that is a hundredth off fails", !program.certifies(1, 3, 1.01, 2)},
    }};
    Index faults = 0;
    for (const auto& [claim, holds] : facts) {
        if (!holds) std::cerr << "not true: " << claim << '\n';
        faults += holds ? 0 : 1;
    }
    return faults;
}

}  // namespace

int main() try {
    Index faults = 0;
    for (const double first : {1e-8, 1.0, 1e8})
        for (const double second : {1e-8, 1.0, 1e8})
            faults += faults_in(LinearProgram((first * Vector::unit(2, 0)) + (second * Vector::unit(2, 1))));
    std::cout << (faults == 0 ? "the certificate tells right from wrong\n" : "the certificate is at fault\n");
    return faults == 0 ? 0 : 1;
} catch (const std::exception& error) {
    std::cerr << error.what() << '\n';
    return 1;
}
