#include "infsup/design/objectives.hpp"

namespace infsup {
namespace {

/// A step may use up this share of a slack.
constexpr double boundary_share = 0.98;

class Smooth final : public Objective {
public:
    Smooth(const Criterion& criterion, const Matrix& information)
        : criterion_(criterion), appraisal_(criterion, information) {}

    [[nodiscard]] Matrix transform() const override { return appraisal_.transform(); }
    [[nodiscard]] Model model(const Matrix& rows, double /*mu*/, Watch& /*watch*/) const override {
        return {variances_of(rows, appraisal_.transform()),
                pair_products(rows, appraisal_.rotation, appraisal_.coupling())};
    }
    [[nodiscard]] double merit(double /*mu*/) const override { return appraisal_.objective; }
    [[nodiscard]] double merit(const Matrix& information, double /*mu*/) const override {
        return Appraisal(criterion_, information).objective;
    }
    void move(const Matrix& information, const Matrix& /*change*/, double /*mu*/) override {
        appraisal_ = Appraisal(criterion_, information);
    }

private:
    const Criterion& criterion_;
    Appraisal appraisal_;
};

/// A level below the reciprocals of some spreads, in units in which the least reciprocal starts as one.
class Level {
public:
    Level() = default;
    /// The best level for `mu`. `offset` is the sum of the reciprocals' logarithms.
    Level(Vector given, double offset, double mu) : spreads(std::move(given)), offset_(offset) {
        const double depth = barrier_depth(spreads, mu, room);
        height_ = (1 / spreads.max()) - depth;
    }

    [[nodiscard]] double merit(double mu) const {
        return height_ + (mu * (offset_ + room.map([](double entry) { return std::log(entry); }).sum()));
    }

    Vector spreads;
    Vector room;  ///< each slack times its spread

private:
    double offset_ = 0, height_ = 0;
};

/// The constraint M >= level * root root', with the direction of Helmberg, Kojima and Monteiro.
class SmallestEigenvalue final : public Objective {
public:
    SmallestEigenvalue(const Criterion& criterion, const Matrix& information, double mu)
        : root_(criterion.root * std::exp(log_information(criterion, information) / 2)) {
        settle(information, mu);
    }

    [[nodiscard]] double complementarity() const override { return multipliers_.sum(); }
    [[nodiscard]] Matrix transform() const override {
        const Matrix dual = rotation_.times(square_roots(multipliers_));
        return dual * (std::sqrt(level_.spreads.max()) / (dual * root_).norm());
    }
    [[nodiscard]] Model model(const Matrix& rows, double mu, Watch& /*watch*/) const override {
        Matrix factor = pair_products(rows, rotation_, coupling_);
        const Vector along = pair_entries(metric_, coupling_);
        const Vector shares = factor * along / along.squared_norm();
        Cutoff::poll();
        factor.add_product(shares, along.transpose(), -1);
        return {(mu * variances_of(rows, rotation_)) + ((1 - (mu * metric_.diagonal().sum())) * shares),
                std::move(factor)};
    }
    [[nodiscard]] double merit(double mu) const override { return level_.merit(mu); }
    [[nodiscard]] double merit(const Matrix& information, double mu) const override {
        const auto factor = cholesky(information, Cutoff::watch());
        return factor ? level_at(*factor, spectrum_at(*factor), mu).merit(mu) : -infinity;
    }

    void move(const Matrix& information, const Matrix& change, double mu) override {
        const Matrix push = coupling_.times(rotation_ * change * rotation_.transpose());
        const Matrix pull = coupling_.times(metric_);
        const double rise = (1 - (mu * metric_.diagonal().sum()) + push.dot(metric_)) / pull.dot(metric_);
        Matrix step = (rise * pull) - push;
        step.diagonal() += Vector::constant(step.rows(), mu) - multipliers_;
        const Vector sizes = square_roots(multipliers_);
        const Vector rates = spectrum_of(step.over(sizes).over(sizes.transpose())).values;
        step *= step_to_boundary(Vector::ones(rates.size()), rates);
        step.diagonal() += multipliers_;
        const auto factor = cholesky(step);
        settle(information, mu, factor ? factor->transpose() * rotation_ : Matrix());
    }

private:
    [[nodiscard]] Spectrum spectrum_at(const Matrix& factor) const {
        const Matrix image = whitening_from(factor) * root_;
        return spectrum_of(image * image.transpose());
    }
    [[nodiscard]] static Level level_at(const Matrix& factor, const Spectrum& spectrum, double mu) {
        return {spectrum.values.at_least(0.0), log_determinant_of(factor), mu};
    }

    /// Finds coordinates in which the slack is the identity and the multiplier, dual' dual, is diagonal.
    void settle(const Matrix& information, double mu, const Matrix& dual = {}) {
        const Matrix factor = factor_of(information);
        const Spectrum spectrum = spectrum_at(factor);
        level_ = level_at(factor, spectrum, mu);
        rotation_ = (spectrum.vectors.transpose() * whitening_from(factor)).over(square_roots(level_.room));
        multipliers_ = Vector::constant(factor.rows(), mu);
        if (dual.size() > 0) {
            const Matrix image = (dual * factor * spectrum.vectors).times(square_roots(level_.room).transpose());
            const Spectrum own = spectrum_of(image.transpose() * image);
            rotation_ = own.vectors.transpose() * rotation_;
            multipliers_ = own.values.at_least(1e-10 * mu);
        }
        const Matrix image = rotation_ * root_;
        metric_ = image * image.transpose();
        coupling_ = 0.5 * (multipliers_.replicate(1, multipliers_.size()) + multipliers_.transpose());
    }

    Matrix root_, rotation_, metric_, coupling_;
    Vector multipliers_;
    Level level_;
};

/// The constraints 1 / variance >= level, one for each target. Unlike the variances, they are nearly linear.
class LargestVariance final : public Objective {
public:
    LargestVariance(const Criterion& criterion, const Matrix& information, double mu)
        : targets_(criterion.root * std::exp(log_information(criterion, information) / 2)) {
        settle(information, mu, {});
    }

    [[nodiscard]] double complementarity() const override { return multipliers_.dot(slacks_); }
    [[nodiscard]] Matrix transform() const override {
        return rotation_.times(square_roots(gains_ * (level_.spreads.max() / multipliers_.sum())));
    }
    [[nodiscard]] Model model(const Matrix& rows, double mu, Watch& watch) const override {
        const Index size = gains_.size();
        const Matrix ones = Matrix::constant(size, size, 1);
        const Matrix products = pair_products(rows, rotation_, ones);
        // The level follows the constraints, so only their differences from a mean bend the objective.
        gradients_ = pair_products(targets_, rotation_, ones).over(level_.spreads.times(level_.spreads));
        watch.poll();
        const Vector mean_gradient = gradients_.transpose() * stiffness_ / stiffness_.sum();
        gradients_ -= mean_gradient.transpose();
        watch.poll();
        Matrix hessian = Matrix::zero(products.cols(), products.cols());
        add_gram(hessian, gradients_.transpose(), stiffness_, &watch);
        // The variances' own curvature, and enough more to outweigh the rounding of the rest.
        const Matrix coupling = gains_.replicate(1, size) + gains_.transpose();
        hessian.diagonal() += pair_entries(coupling, ones).over(pair_entries(ones, ones));
        hessian.diagonal() += 1e-13 * hessian.diagonal().max();
        const Vector slope = mean_gradient + (gradients_.transpose() * (mu * slacks_.reciprocal()));
        const Matrix root = factor_of(hessian, &watch);
        Matrix factor(products.rows(), products.cols());
        constexpr Index panel = 128;
        for (Index first = 0; first < root.cols(); first += panel) {
            watch.poll();
            const Index rest = root.cols() - first;
            const Index width = std::min(panel, rest);
            factor.middle_cols(first, width)
                .set_product(products.right_cols(rest), root.block(first, first, rest, width));
        }
        return {products * slope, std::move(factor)};
    }
    [[nodiscard]] double merit(double mu) const override { return level_.merit(mu); }
    [[nodiscard]] double merit(const Matrix& information, double mu) const override {
        const auto factor = cholesky(information, Cutoff::watch());
        return factor ? level_at(whitening_from(*factor), mu).merit(mu) : -infinity;
    }

    void move(const Matrix& information, const Matrix& change, double mu) override {
        const Vector pull = mu * slacks_.reciprocal();
        const Vector moved =
            pair_entries(rotation_ * change * rotation_.transpose(), Matrix::constant(change.rows(), change.rows(), 1));
        const Vector step =
            pull - stiffness_.times((gradients_ * moved) - ((1 - pull.sum()) / stiffness_.sum())) - multipliers_;
        settle(information, mu, multipliers_ + (step_to_boundary(multipliers_, step) * step));
    }

private:
    [[nodiscard]] Level level_at(const Matrix& whitening, double mu) const {
        const Vector variances = variances_of(targets_, whitening).at_least(1e-100);
        return {variances, -variances.map([](double entry) { return std::log(entry); }).sum(), mu};
    }

    void settle(const Matrix& information, double mu, const Vector& multipliers) {
        const Index size = information.rows();
        const Matrix whitening = whitening_from(factor_of(information));
        level_ = level_at(whitening, mu);
        slacks_ = level_.room.over(level_.spreads);
        multipliers_ = multipliers.size() > 0 ? multipliers : Vector(mu * slacks_.reciprocal());
        stiffness_ = multipliers_.over(slacks_);
        const Vector squares = level_.spreads.times(level_.spreads);
        const Matrix gradient = weighted_gram(targets_, multipliers_.over(squares), targets_.cols() / size);
        const Spectrum spectrum = spectrum_of(whitening * gradient * whitening.transpose());
        rotation_ = spectrum.vectors.transpose() * whitening;
        gains_ = spectrum.values.at_least(0.0);
    }

    Matrix targets_, rotation_;
    /// Of the last model. With half the square of the columns for each target, they are too large to make sooner.
    mutable Matrix gradients_;
    Vector multipliers_, slacks_, stiffness_, gains_;
    Level level_;
};

}  // namespace

std::unique_ptr<Objective> Objective::at(const Criterion& criterion, const Matrix& information, double mu) {
    if (criterion.kind == Criterion::Kind::smallest)
        return std::make_unique<SmallestEigenvalue>(criterion, information, mu);
    if (criterion.kind == Criterion::Kind::largest)
        return std::make_unique<LargestVariance>(criterion, information, mu);
    return std::make_unique<Smooth>(criterion, information);
}

Index inequalities_of(const Criterion& criterion) { return criterion.has_kinks() ? criterion.root.rows() : 0; }

double step_to_boundary(const Vector& values, const Vector& change) {
    return boundary_share / std::max(boundary_share, -change.over(values).min());
}

}  // namespace infsup
