#pragma once

#include "infsup/descent/descent.hpp"
#include "infsup/oracles/formula.hpp"

namespace infsup {

/// Evaluates one term for a first-order method, into buffers that are made once.
class Probe {
public:
    /// A finite difference moves a variable by this share of its length.
    static constexpr double difference_share = 0x1p-26;

    Probe(const Term& term, const Set& bounds)
        : term_(term), bounds_(bounds), raw_(term.function->shape.outputs), shifted_raw_(raw_.size()) {}

    /// Every side of a term without a set.
    void all_sides(const Vector& x, Vector& values) {
        values.resize(count(term_.sides));
        term_.function->evaluate(x.data(), nullptr, 1, raw_.data());
        for (Index i = 0; i < values.size(); ++i) {
            const Side& side = term_.sides[i];
            values[i] = side.sign * (raw_[side.output] - side.offset);
            if (!(values[i] < infinity)) term_.refuse(term_.name, values[i], x, term_.all_sides(), i);
        }
    }

    /// The worst of the `kept` scenario (if any) and `size` new draws; the earliest wins a tie.
    template <Sampler Sample>
    double worst_of_draws(const Vector& x, const Vector* kept, Index size, Sample& sampler, Draws& draws,
                          Index iteration, Vector& worst) {
        const Index first = kept != nullptr ? 1 : 0;
        const Index coordinates = worst.size();
        if (points_.rows() != first + size) {
            points_.resize(first + size, coordinates);
            raw_.resize(first + size);
        }
        for (Index c = 0; kept != nullptr && c < coordinates; ++c) points_(0, c) = (*kept)[c];
        sampler.draw(draws, iteration, Slots::of(points_, first, size));
        term_.function->evaluate(x.data(), points_.data(), points_.rows(), raw_.data());
        const Side& side = term_.sides[0];
        Index best = 0;
        double top = -infinity;
        for (Index i = 0; i < points_.rows(); ++i) {
            const double value = side.sign * (raw_[i] - side.offset);
            if (!(value < infinity)) term_.refuse(term_.name, value, x, points_, i);
            best = value > top ? i : best;
            top = std::max(top, value);
        }
        for (Index c = 0; c < coordinates; ++c) worst[c] = points_(best, c);
        raw_[0] = raw_[best];
        return top;
    }

    /// The gradient of one side at the x and the scenario that were evaluated last.
    const double* gradient(const Vector& x, const Vector& lengths, Index side, const Vector& scenario) {
        const auto [output, sign, offset] = term_.sides[side];
        const Index size = x.size();
        if (term_.gradient) {
            gradient_.resize(term_.gradient->shape.outputs);
            term_.gradient->evaluate(x.data(), scenario.data(), 1, gradient_.data());
            if (sign != 1) gradient_.segment(output * size, size) *= sign;
            return gradient_.data() + (output * size);
        }
        if (term_.formula && exact_gradient(term_, x, scenario, side, gradient_)) return gradient_.data();
        gradient_.resize(size);
        // Several shifts go out together, for the sake of parallel workers.
        constexpr Index chunk = 32;
        const Index outputs = term_.function->shape.outputs;
        for (Index first = 0; first < size; first += chunk) {
            const Index columns = std::min(chunk, size - first);
            shifted_.resize(size, columns);
            shifted_raw_.resize(outputs * columns);
            static_cast<View&>(shifted_) = x;
            for (Index c = 0; c < columns; ++c) shifted_(first + c, c) = shifted(x, lengths, first + c);
            term_.function->evaluate_each(shifted_, scenario.data(), 1, shifted_raw_.data());
            for (Index c = 0; c < columns; ++c)
                gradient_[first + c] = sign * quotient(shifted_raw_[(c * outputs) + output], output,
                                                       shifted_(first + c, c) - x[first + c]);
        }
        return gradient_.data();
    }

    /// The partial derivatives of every side at the x that was evaluated last: one of `indices` a row, one side a
    /// column.
    void partials(const Vector& x, const Vector& lengths, const Vector& indices, Matrix& found) {
        const Index outputs = term_.function->shape.outputs;
        const Index size = indices.size();
        if (term_.formula && !term_.partial && count(term_.sides) <= size && exact_partials(x, indices, found)) return;
        gradient_.resize(term_.gradient && !term_.partial ? outputs * x.size() : outputs * size);
        if (term_.partial)
            term_.partial->evaluate(x.data(), indices.data(), size, gradient_.data());
        else if (term_.gradient)
            term_.gradient->evaluate(x.data(), nullptr, 1, gradient_.data());
        else
            difference_partials(x, lengths, indices);
        found.resize(size, count(term_.sides));
        for (Index s = 0; s < found.cols(); ++s) {
            const Side& side = term_.sides[s];
            for (Index i = 0; i < size; ++i) {
                const Index at = term_.gradient && !term_.partial
                                     ? (side.output * x.size()) + static_cast<Index>(indices[i])
                                     : (side.output * size) + i;
                found(i, s) = side.sign * gradient_[at];
                if (!std::isfinite(found(i, s)))
                    term_.refuse(
                        "partial derivative " + std::to_string(static_cast<Index>(indices[i])) + " of " + term_.name,
                        found(i, s), x, term_.all_sides(), s);
            }
        }
    }

private:
    [[nodiscard]] double shifted(const Vector& x, const Vector& lengths, Index i) const {
        const double step = room_along(bounds_, x, i, difference_share * std::max(std::abs(x[i]), lengths[i]));
        return std::clamp(x[i] + step, bounds_.lower()[i], bounds_.upper()[i]);
    }

    [[nodiscard]] double quotient(double there, Index output, double move) const {
        return move != 0 ? (there - raw_[output]) / move : 0.0;
    }

    /// One sweep for each side, where differences take one for each index.
    bool exact_partials(const Vector& x, const Vector& indices, Matrix& found) {
        found.resize(indices.size(), count(term_.sides));
        for (Index s = 0; s < found.cols(); ++s) {
            if (!exact_gradient(term_, x, {}, s, gradient_)) return false;
            for (Index i = 0; i < indices.size(); ++i) found(i, s) = gradient_[static_cast<Index>(indices[i])];
        }
        return true;
    }

    void difference_partials(const Vector& x, const Vector& lengths, const Vector& indices) {
        shifted_ = x;
        shifted_raw_.resize(raw_.size());
        for (Index row = 0; row < indices.size(); ++row) {
            const auto i = static_cast<Index>(indices[row]);
            shifted_[i] = shifted(x, lengths, i);
            term_.function->evaluate(shifted_.data(), nullptr, 1, shifted_raw_.data());
            for (Index output = 0; output < raw_.size(); ++output)
                gradient_[(output * indices.size()) + row] = quotient(shifted_raw_[output], output, shifted_[i] - x[i]);
            shifted_[i] = x[i];
        }
    }

    const Term& term_;
    const Set& bounds_;
    Batch points_;
    Matrix shifted_;
    Vector raw_, shifted_raw_, gradient_;
};

}  // namespace infsup
