#pragma once

#include "infsup/algebra/factorizations.hpp"
#include "infsup/design/criterion.hpp"
#include "infsup/engines/driver.hpp"
#include "infsup/oracles/problem.hpp"
#include "infsup/policies/samplers.hpp"
#include "infsup/policies/schedules.hpp"

namespace infsup {

struct SubmeasureProblem {
    /// At a drawn y: the features, then the lower and upper densities, each times the measure of the whole set.
    /// Without it the drawn point itself is that row, as when the set is a table.
    std::shared_ptr<Oracle> describe;
    Index coordinates = 1;
    double mass = 1;
    Criterion criterion;
};

template <Schedule Step>
struct SubmeasureOptions {
    std::optional<Step> level_step, moment_step;  ///< the paper's rho and alpha
    double level = 1;
    Matrix information;
    /// For the default steps: about what share of the draws is above the level, and how far the level may have to move.
    double share = 0.5, level_scale = 1;
    std::uint64_t seed = 0;
};

/// Gaivoronski (1985), section 4: (31) and (66) move the level, (60) the moments, and (65) their inverse for D.
template <Sampler Sample, Schedule Step>
class OptimalSubmeasure {
public:
    /// How many of the latest draws are remembered, to estimate the result's integrals at no further cost.
    static constexpr Index remembered = 4096;

    struct State {
        Matrix information, inverse, recent;
        double level = 0;
        Index iteration = 0;
        Draws draws;

        template <class Archive>
        void visit(Archive& archive) {
            archive("information", information);
            archive("inverse", inverse);
            archive("recent", recent);
            archive("level", level);
            archive("iteration", iteration);
            archive("draws", draws);
        }
    };

    OptimalSubmeasure(SubmeasureProblem problem, Sample sampler, SubmeasureOptions<Step> options)
        : problem_(std::move(problem)),
          sampler_(std::move(sampler)),
          options_(std::move(options)),
          size_(options_.information.rows()),
          point_(1, problem_.coordinates),
          row_(size_ + 2),
          image_(size_) {
        state = {options_.information, {}, Matrix::zero(size_ + 2, remembered),
                 options_.level,       0,  Draws(options_.seed)};
        if (rank_one()) refactor();
    }

    void step() {
        const Index k = state.iteration + 1;
        Draws draws = state.draws;
        sampler_.draw(draws, k, Slots::of(point_, 0, 1));
        if (problem_.describe)
            problem_.describe->evaluate(nullptr, point_.data(), 1, row_.data());
        else
            std::ranges::copy(point_, row_.begin());
        const View features = row_.head(size_);
        const double weight = score(features) > state.level ? row_[size_ + 1] : row_[size_];
        const auto effective = (options_.share * static_cast<double>(k)) + 2 + static_cast<double>(size_);
        const double alpha = options_.moment_step ? (*options_.moment_step)(k) : 1.5 * options_.share / effective;
        const double rho = options_.level_step ? (*options_.level_step)(k) : default_rho(effective);
        if (!(alpha < 1)) throw std::invalid_argument("moment_step must stay below 1, but is " + std::to_string(alpha));

        state.level += rho * (weight - problem_.mass);
        absorb(features, alpha, weight);
        state.recent.col(state.iteration % remembered) = row_;
        state.draws = draws;
        state.iteration = k;
        // A long run of rank-one updates drifts.
        if (rank_one() && k % 1024 == 0) refactor();
    }

    [[nodiscard]] static Status status() { return Status::running; }
    [[nodiscard]] Index iteration() const { return state.iteration; }
    [[nodiscard]] Progress progress() const { return {state.level, infinity, 0}; }

    State state;

private:
    [[nodiscard]] bool rank_one() const { return problem_.criterion.kind == Criterion::Kind::determinant; }

    /// The gradient of the criterion in its usual form: log det, the trace, the power mean or the eigenvalue.
    double score(const View& features) {
        const Criterion& criterion = problem_.criterion;
        if (criterion.of_moments()) return criterion.gradient(state.information).dot(features);
        if (rank_one()) {
            image_.set_product(state.inverse, features);
            return image_.dot(features);
        }
        const Appraisal appraisal(criterion, state.information);
        if (!appraisal.valid()) throw std::domain_error("the information became singular; use a smaller moment_step");
        double factor = 1;
        if (criterion.kind != Criterion::Kind::smallest) factor = std::exp(-appraisal.objective);
        if (criterion.kind == Criterion::Kind::power)
            factor *= std::pow(static_cast<double>(size_), -1 / criterion.power);
        return factor * (appraisal.transform() * features).squared_norm();
    }

    /// In proportion to the level, so that it suits any units.
    [[nodiscard]] double default_rho(double effective) const {
        const double scale =
            problem_.criterion.of_moments() ? options_.level_scale : std::max(state.level, 1e-3 * options_.level_scale);
        return scale * options_.share / problem_.mass / std::pow(effective, 0.8);
    }

    void absorb(const View& features, double alpha, double weight) {
        state.information *= 1 - alpha;
        if (problem_.criterion.of_moments())
            state.information.add_scaled(alpha * weight, features);
        else if (weight != 0)
            state.information.add_product(features, features.transpose(), alpha * weight);
        if (!rank_one()) return;
        if (weight != 0)
            state.inverse.add_product(image_, image_.transpose(),
                                      -alpha * weight / (1 - alpha + (alpha * weight * image_.dot(features))));
        state.inverse /= 1 - alpha;
    }

    void refactor() {
        if (const auto factor = cholesky(state.information)) {
            const Matrix half = invert_lower(*factor);
            state.inverse = half.transpose() * half;
        } else if (state.inverse.size() == 0) {
            throw std::invalid_argument("information0 must be positive definite");
        }
    }

    SubmeasureProblem problem_;
    Sample sampler_;
    SubmeasureOptions<Step> options_;
    Index size_;
    Batch point_;
    Vector row_, image_;
};

}  // namespace infsup
