#include "infsup/design/criterion.hpp"

#include <stdexcept>

namespace infsup {
namespace {

/// Calls `visit(a, b, scale)` for the pairs of coordinates that are coupled. Those off the diagonal count twice.
template <class Visit>
void for_coupled_pairs(const Matrix& coupling, const Visit& visit) {
    for (Index a = 0; a < coupling.rows(); ++a)
        for (Index b = 0; b <= a; ++b)
            if (coupling(a, b) > 0) visit(a, b, std::sqrt((a == b ? 1 : 2) * coupling(a, b)));
}

Index count_coupled(const Matrix& coupling) {
    Index pairs = 0;
    for_coupled_pairs(coupling, [&](Index /*a*/, Index /*b*/, double /*scale*/) { ++pairs; });
    return pairs;
}

void add_products(const double* a, const double* b, double scale, Index size, double* __restrict to) {
    for (Index i = 0; i < size; ++i) to[i] += scale * a[i] * b[i];
}

double logarithm(double value) { return std::log(value); }

}  // namespace

Matrix factor_of(const Matrix& definite, Watch* watch) {
    auto factor = cholesky(definite, watch);
    if (!factor) throw std::domain_error("the information is singular to working precision");
    return std::move(*factor);
}

Matrix whitening_from(const Matrix& factor) { return invert_lower(factor, Cutoff::watch()); }

Spectrum spectrum_of(const Matrix& symmetric) { return symmetric_spectrum(symmetric, Cutoff::watch()); }

double log_determinant_of(const Matrix& factor) { return 2 * Matrix(factor.diagonal()).map(logarithm).sum(); }

Vector variances_of(const Matrix& rows, const Matrix& whitening) {
    Vector sum = Vector::zero(rows.rows());
    const Index stretch = rows_between_polls(whitening.cols());
    for (Index top = 0; top < rows.rows(); top += stretch) {
        if (top > 0) Cutoff::poll();
        const Index size = std::min(stretch, rows.rows() - top);
        for (Index first = 0; first < rows.cols(); first += whitening.cols()) {
            const Matrix part = rows.block(top, first, size, whitening.cols());
            sum.segment(top, size) += (part * whitening.transpose()).row_squared_norms();
        }
    }
    return sum;
}

double log_information(const Criterion& criterion, const Matrix& information) {
    using enum Criterion::Kind;
    if (criterion.kind == power) return Appraisal(criterion, information).objective;
    const auto factor = cholesky(information, Cutoff::watch());
    if (!factor) return -infinity;
    if (criterion.kind == determinant) return log_determinant_of(*factor) / static_cast<double>(information.rows());
    const Matrix whitening = whitening_from(*factor);
    if (criterion.kind == largest) return -std::log(variances_of(criterion.root, whitening).max());
    const Matrix image = whitening * criterion.root;
    if (criterion.kind == trace) return -std::log(image.squared_norm());
    const Matrix covariance = image.transpose() * image;
    if (criterion.kind == smallest) return -std::log(spectrum_of(covariance).values.max());
    const auto own = cholesky(covariance);
    return own ? -log_determinant_of(*own) / static_cast<double>(image.cols()) : -infinity;
}

double barrier_depth(const Vector& spreads, double mu, Vector& room) {
    const double least = 1 / spreads.max();
    const Vector above = spreads.map([&](double spread) { return 1 - (spread * least); }).at_least(0.0);
    double depth = mu;
    for (int round = 0; round < 100; ++round) {
        const Vector rates = spreads.over(above + depth * spreads);
        const double step = (mu * rates.sum() - 1) * rates.sum() / rates.squared_norm();
        depth += step;
        if (step <= 1e-14 * depth) break;
    }
    room = above + depth * spreads;
    return depth;
}

Matrix pair_products(const Matrix& rows, const Matrix& rotation, const Matrix& coupling) {
    Matrix products = Matrix::zero(rows.rows(), count_coupled(coupling));
    for (Index first = 0; first < rows.cols(); first += rotation.cols()) {
        const Matrix y = rows.middle_cols(first, rotation.cols()) * rotation.transpose();
        Index column = 0;
        for_coupled_pairs(coupling, [&](Index a, Index b, double scale) {
            if (b == 0) Cutoff::poll();
            add_products(&y(0, a), &y(0, b), scale, y.rows(), &products(0, column++));
        });
    }
    return products;
}

Vector pair_entries(const Matrix& symmetric, const Matrix& coupling) {
    Vector entries(count_coupled(coupling));
    double* to = entries.data();
    for_coupled_pairs(coupling, [&](Index a, Index b, double scale) { *to++ = scale * symmetric(a, b); });
    return entries;
}

Appraisal::Appraisal(const Criterion& criterion, const Matrix& information)
    : criterion_(&criterion), moments_(criterion.of_moments() ? information : Matrix()) {
    if (criterion.of_moments()) {
        const double value = criterion.value(information);
        if (value < infinity) objective = value;
        return;
    }
    const auto factor = cholesky(information, Cutoff::watch());
    if (!factor) return;
    const auto size = static_cast<double>(information.rows());
    rotation = whitening_from(*factor);
    if (criterion.kind == Criterion::Kind::determinant) {
        objective = log_determinant_of(*factor) / size;
        gains = Vector::constant(information.rows(), 1 / size);
        return;
    }
    const Matrix image = rotation * criterion.root;
    const Spectrum spectrum = spectrum_of(image * image.transpose());
    rotation = spectrum.vectors.transpose() * rotation;
    spreads_ = spectrum.values.at_least(0.0);
    if (criterion.may_be_singular()) spreads_.head(image.rows() - image.cols()).fill(0);
    if (criterion.kind == Criterion::Kind::smallest)
        weigh_smallest(log_determinant_of(*factor));
    else if (criterion.kind == Criterion::Kind::subset)
        weigh_subset();
    else
        weigh_powers();
    if (!std::isfinite(objective)) objective = -infinity;
}

Appraisal::Curvature Appraisal::curvature(const Matrix& rows) const {
    using enum Criterion::Kind;
    const Matrix ones = Matrix::constant(rows.rows(), 1, 1);
    if (criterion_->of_moments()) return {rows * moment_curvature(rows), ones};
    if (criterion_->kind == power || criterion_->responses > 1)
        return {pair_products(rows, rotation, coupling()), ones};
    const Matrix y = rows * rotation.transpose();
    if (criterion_->kind == trace) return {y, y.times(square_roots(2 * gains).transpose())};
    const Matrix twice_for_nuisance = gains.map([](double gain) { return gain > 0 ? 1 : std::sqrt(2.0); });
    return {y.times(twice_for_nuisance.transpose()), y.times(square_roots(gains).transpose())};
}

Matrix Appraisal::coupling() const {
    const auto between = [&](Index a, Index b) {
        if (criterion_->kind == Criterion::Kind::trace) return gains[a] + gains[b];
        if (criterion_->kind != Criterion::Kind::power) return std::max(gains[a], gains[b]);
        const double gap = spreads_[a] - spreads_[b];
        if (std::abs(gap) <= 1e-6 * spreads_[a]) return (criterion_->power + 1) * gains[a];
        return std::max(0.0, ((gains[a] * spreads_[a]) - (gains[b] * spreads_[b])) / gap);
    };
    Matrix all(gains.size(), gains.size());
    for (Index a = 0; a < gains.size(); ++a)
        for (Index b = 0; b <= a; ++b) all(a, b) = all(b, a) = between(a, b);
    return all;
}

void Appraisal::weigh_subset() {
    const Index size = criterion_->root.cols();
    gains = Vector::zero(spreads_.size());
    gains.tail(size).fill(1 / static_cast<double>(size));
    objective = -Matrix(spreads_.tail(size)).map(logarithm).sum() / static_cast<double>(size);
}

void Appraisal::weigh_smallest(double log_determinant) {
    const double smoothing = criterion_->smoothing;
    attained = 1 / spreads_.max();
    Vector room;
    const double depth = barrier_depth(spreads_, smoothing, room);
    gains = smoothing * room.reciprocal();
    objective = attained - depth + (smoothing * (log_determinant + room.map(logarithm).sum()));
}

void Appraisal::weigh_powers() {
    const double top = spreads_.max();
    gains = spreads_.map([&](double spread) { return std::pow(spread / top, criterion_->power); });
    objective = -std::log(top) - (std::log(gains.sum()) / criterion_->power);
    gains /= gains.sum();
}

Matrix Appraisal::moment_curvature(const Matrix& rows) const {
    const Index size = moments_.size();
    const Vector slope = criterion_->gradient(moments_);
    Vector steps(size);
    Matrix hessian(size, size);
    for (Index a = 0; a < size; ++a) {
        steps[a] = 1e-6 * std::max({std::abs(moments_[a]), 1e-3 * rows.col(a).max_abs(), 1e-100});
        hessian.col(a) =
            finite_part(slope - criterion_->gradient(moments_ + steps[a] * Vector::unit(size, a))).times(steps);
    }
    const Spectrum spectrum = spectrum_of(0.5 * (hessian + hessian.transpose()));
    return spectrum.vectors.times(square_roots(spectrum.values.at_least(0.0)).transpose()).over(steps);
}

}  // namespace infsup
