#pragma once

#include <concepts>
#include <functional>
#include <memory>
#include <variant>

#include "infsup/base/random.hpp"
#include "infsup/sets/box.hpp"

namespace infsup {

/// All that changes as points are drawn. Samplers hold only parameters, so copying this undoes or saves the draws.
struct Draws {
    Random random;
    std::uint64_t shift = 0;  ///< seeds the random shift of a low-discrepancy sequence
    std::uint64_t drawn = 0;

    explicit Draws(std::uint64_t seed = 0) : random(seed), shift(scramble(~seed)) {}

    template <class Archive>
    void visit(Archive& archive) {
        archive("random", random);
        archive("shift", shift);
        archive("drawn", drawn);
    }
};

/// Where a sampler writes: `size` points, each with its coordinates `stride` apart.
struct Slots {
    double* first;
    Index size, stride;

    static Slots of(Batch& batch, Index row, Index size) { return {batch.data() + row, size, batch.rows()}; }
};

template <class T>
concept Sampler =
    requires(T policy, Draws& draws, Index iteration, Slots slots) { policy.draw(draws, iteration, slots); };

class UniformSampler {
public:
    explicit UniformSampler(std::shared_ptr<const Set> set)
        : set_(std::move(set)), box_(dynamic_cast<const Box*>(set_.get())), uniforms_(set_ ? set_->uniforms() : 0) {}

    void draw(Draws& draws, Index /*iteration*/, Slots slots) {
        if (box_ != nullptr) {
            box_->draw(draws.random, slots.first, slots.size, slots.stride);
            return;
        }
        for (Index i = 0; i < slots.size; ++i) {
            for (double& uniform : uniforms_) uniform = draws.random.uniform();
            set_->place(uniforms_.data(), slots.first + i, slots.stride);
        }
    }

private:
    std::shared_ptr<const Set> set_;
    const Box* box_;  ///< the usual set, which is drawn from without a call for each point
    std::vector<double> uniforms_;
};

/// The additive sequence of the generalised golden ratio, randomly shifted. Whole words keep it exact for ever.
class QuasiSampler {
public:
    explicit QuasiSampler(std::shared_ptr<const Set> set) : set_(std::move(set)), uniforms_(set_->uniforms()) {
        double ratio = 2;
        for (int round = 0; round < 64; ++round)
            ratio = std::pow(1 + ratio, 1 / static_cast<double>(uniforms_.size() + 1));
        double fraction = 1;
        for (Index j = 0; j < count(uniforms_); ++j) {
            fraction /= ratio;
            increments_.push_back(static_cast<std::uint64_t>(std::ldexp(fraction, 64)));
        }
    }

    void draw(Draws& draws, Index /*iteration*/, Slots slots) {
        for (Index i = 0; i < slots.size; ++i) {
            ++draws.drawn;
            for (std::size_t j = 0; j < uniforms_.size(); ++j)
                uniforms_[j] = to_unit_interval(scramble(draws.shift + j) + (draws.drawn * increments_[j]));
            set_->place(uniforms_.data(), slots.first + i, slots.stride);
        }
    }

private:
    std::shared_ptr<const Set> set_;
    std::vector<double> uniforms_;
    std::vector<std::uint64_t> increments_;
};

/// The user's own law. It gets a seed from the run's stream, and its points are projected on the set.
struct FunctionSampler {
    std::shared_ptr<const Set> set;
    std::function<Batch(std::uint64_t seed, Index size, Index iteration)> function;

    void draw(Draws& draws, Index iteration, Slots slots) const {
        const Batch batch = function(draws.random.word(), slots.size, iteration);
        Vector point;
        for (Index i = 0; i < slots.size; ++i) {
            point = batch.row(i);
            set->project(span_of(point));
            for (Index j = 0; j < point.size(); ++j) slots.first[i + (j * slots.stride)] = point[j];
        }
    }
};

/// One of the above, chosen at run time.
struct AnySampler {
    std::variant<UniformSampler, QuasiSampler, FunctionSampler> policy;

    void draw(Draws& draws, Index iteration, Slots slots) {
        std::visit([&](auto& chosen) { chosen.draw(draws, iteration, slots); }, policy);
    }
};

/// Whether a sampler stands for the uniform law, so that a search may draw from that law in its own way.
template <Sampler Policy>
bool has_uniform_law(const Policy& sampler) {
    if constexpr (std::same_as<Policy, AnySampler>)
        return !std::holds_alternative<FunctionSampler>(sampler.policy);
    else
        return std::same_as<Policy, UniformSampler> || std::same_as<Policy, QuasiSampler>;
}

}  // namespace infsup
