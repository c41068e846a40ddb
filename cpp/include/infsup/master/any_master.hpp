#pragma once

#include <variant>

#include "infsup/master/sqp_master.hpp"
#include "infsup/master/users_master.hpp"

namespace infsup {

/// A master that is chosen at run time, so that the engine is compiled once.
class AnyMaster {
public:
    /// Their type chooses the master.
    using Options = std::variant<SqpMaster::Options, UsersMaster::Options>;

    AnyMaster(MasterContext context, const Options& options) : chosen_(choose(std::move(context), options)) {}

    [[nodiscard]] bool is_local() const {
        return std::visit([](const auto& master) { return master.is_local(); }, chosen_);
    }
    void warm_start(const WarmStart& earlier, const Vector& x0) {
        std::visit([&](auto& master) { master.warm_start(earlier, x0); }, chosen_);
    }
    Status step() {
        return std::visit([](auto& master) { return master.step(); }, chosen_);
    }
    [[nodiscard]] double margin(Index term) const {
        return std::visit([&](const auto& master) { return master.margin(term); }, chosen_);
    }
    void adopt(Position worse) {
        std::visit([&](auto& master) { master.adopt(std::move(worse)); }, chosen_);
    }
    std::optional<OptimalityClaim> explain(Report& report) {
        return std::visit([&](auto& master) { return master.explain(report); }, chosen_);
    }
    bool start_over() {
        return std::visit([](auto& master) { return master.start_over(); }, chosen_);
    }
    [[nodiscard]] bool feasible(const Position& at) const {
        return std::visit([&](const auto& master) { return master.feasible(at); }, chosen_);
    }

private:
    using Chosen = std::variant<SqpMaster, UsersMaster>;

    static Chosen choose(MasterContext context, const Options& options) {
        if (const auto* users = std::get_if<UsersMaster::Options>(&options))
            return Chosen(std::in_place_type<UsersMaster>, std::move(context), *users);
        return Chosen(std::in_place_type<SqpMaster>, context, std::get<SqpMaster::Options>(options));
    }

    Chosen chosen_;
};

static_assert(Master<SqpMaster> && Master<UsersMaster> && Master<AnyMaster>);

}  // namespace infsup
