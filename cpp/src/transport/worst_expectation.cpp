#include "infsup/transport/worst_expectation.hpp"

#include "infsup/oracles/traced_oracle.hpp"

namespace infsup::transport {
namespace {

/// Of the tolerance. The master compares values that differ by far less than that.
constexpr double precision_share = 1e-3;
constexpr Index most_prices = 100, most_searches = 8;
/// Until the best price is bracketed, the price moves by this share, and then by this factor more each time.
constexpr double first_stride = 1.0 / 64, stride_growth = 8;

}  // namespace

WorstExpectation::WorstExpectation(ExpectationSlopes function, WassersteinBall ball, Options options)
    : function_(std::move(function)), ball_(std::move(ball)), options_(std::move(options)) {}

double WorstExpectation::precision() const {
    return std::max(std::max(precision_share * options_.tol, 32 * epsilon) * plan_.scale(), 1e-300);
}

void WorstExpectation::start(const Vector& x) {
    x_ = {};
    solved_ = settled_ = false;
    pieces_.reset();
    if (function_.traced() && options_.box)
        pieces_ = AffinePieces::read(function_.traced()->graph(), x, {function_.entry(), term().sides[0].sign, 0},
                                     options_.box->pieces.front(), ball_);
    if (pieces_) {
        function_.watch().spend(ball_.size());
        pieces_->start(plan_);
    } else {
        if (!scouts_) scouts_ = std::make_unique<Scouts>(term(), ball_, function_.watch(), options_.seed);
        scouts_->start(x, plan_);
    }
    plan_.solve();
    x_ = x;
}

double WorstExpectation::value(const Vector& x) {
    if (x_.size() == 0 || !(x == x_)) start(x);
    if (!solved_) settle();
    return plan_.value();
}

double WorstExpectation::value_at_hand(const Vector& x) {
    if (x_.size() == 0 || !(x == x_)) start(x);
    plan_.solve();
    return plan_.value();
}

double WorstExpectation::searched_value(const Vector& x, Index draws) {
    value(x);
    if (pieces_ || ball_.radius == 0) return plan_.value();
    for (Index round = 0; round < most_searches; ++round) {
        const double before = plan_.value();
        solved_ = false;
        scouts_->search(best_.price, precision(), draws, plan_);
        plan_.solve();
        settle();
        if (plan_.value() - before <= 16 * precision()) return plan_.value();
    }
    settled_ = false;
    return plan_.value();
}

void WorstExpectation::follow(Index sample, const Vector& point) {
    if (scouts_) scouts_->follow(sample, point, best_.price);
    x_ = {};
}

void WorstExpectation::settle() {
    std::vector<Plan::Dual> tried;
    const double least = pieces_ ? pieces_->least_price() : 0.0;
    // What is paid for along an infinite side is most likely the price.
    double price = least > 0 && plan_.price() >= best_.price / 2 ? plan_.price() : best_.price;
    settled_ = ball_.radius == 0;
    while (!settled_ && count(tried) < most_prices) {
        function_.watch().poll();
        const bool own_price = price == plan_.price() && price >= least * (1 - 1e-12);
        const Index atoms = plan_.atoms();
        price = std::max(price, least);
        if (pieces_)
            pieces_->offer(price, plan_);
        else
            scouts_->offer(price, precision(), plan_);
        if (plan_.atoms() > atoms) plan_.solve();
        tried.push_back(plan_.dual(price));
        best_ = *std::ranges::min_element(tried, {}, &Plan::Dual::value);
        // Atoms that came later may show that a climb had missed something.
        if (!pieces_ && best_.value - plan_.value() <= 4 * precision()) {
            for (Plan::Dual& each : tried) each = plan_.dual(each.price);
            best_ = *std::ranges::min_element(tried, {}, &Plan::Dual::value);
        }
        settled_ = best_.value - plan_.value() <= 4 * precision() || (own_price && plan_.atoms() == atoms);
        price = next_price(tried);
    }
    solved_ = true;
}

/// The plan's own price ends the search where the dual function has a kink, but only bisects where it is smooth. So it
/// takes turns with the secant method on the distance moved.
double WorstExpectation::next_price(const std::vector<Plan::Dual>& tried) const {
    double low = -infinity;
    double high = infinity;
    for (const Plan::Dual& each : tried) {
        if (each.distance > ball_.radius) low = std::max(low, each.price);
        if (each.distance <= ball_.radius) high = std::min(high, each.price);
    }
    const Plan::Dual& last = tried.back();
    const Plan::Dual& before = tried[std::max<Index>(count(tried) - 2, 0)];
    const double secant =
        last.price + ((ball_.radius - last.distance) * (last.price - before.price) / (last.distance - before.distance));
    if (count(tried) % 3 != 0 && secant > std::max(low, 0.0) && secant < high) return secant;
    const double stride = first_stride * std::pow(stride_growth, count(tried) - 1);
    if (low == -infinity) return std::max(plan_.price(), high * (1 - stride));
    return high == infinity && low > 0 ? std::min(plan_.price(), low * (1 + stride)) : plan_.price();
}

Vector WorstExpectation::gradient(const Vector& x) {
    if (x_.size() == 0 || !(x == x_)) value(x);
    const std::vector<Mass> masses = plan_.masses();
    // An affine piece's atoms act as their centre of mass.
    const Index size = pieces_ ? pieces_->size() : count(masses);
    Matrix sums = Matrix::zero(ball_.coordinates(), size);
    Vector weights = Vector::zero(size);
    for (Index k = 0; k < count(masses); ++k) {
        const Index own = pieces_ ? plan_[masses[k].atom].label : k;
        const double weight = pieces_ ? masses[k].weight : 1.0;
        const double* const point = plan_.point(masses[k].atom).data();
        double* const sum = &sums(0, own);
        for (Index j = 0; j < sums.rows(); ++j) sum[j] += weight * point[j];
        weights[own] += masses[k].weight;
    }
    const Indices used = positive_entries(weights);
    weights = take(weights, used);
    const Batch points = take_columns(sums, used).transpose();
    if (auto found = function_.at_atoms(x, pieces_ ? points.over(weights) : points, weights)) return *found;
    return function_.differenced(x, plan_.value(), [&](const Vector& shifted) { return value(shifted); });
}

}  // namespace infsup::transport
