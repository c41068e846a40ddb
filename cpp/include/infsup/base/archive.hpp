#pragma once

#include <cmath>
#include <map>
#include <memory>
#include <stdexcept>
#include <string>
#include <type_traits>

#include "infsup/base/types.hpp"

namespace infsup {

/// A run's state as named matrices. The names are part of the checkpoint format.
using Snapshot = std::map<std::string, Matrix>;

/// Copies a state to or from a snapshot. A state lists its members in `visit(archive)`.
class Archive {
public:
    template <class State>
    static Snapshot save(State& state) {
        Snapshot snapshot;
        Archive archive(snapshot, false, "");
        state.visit(archive);
        return snapshot;
    }

    template <class State>
    static void load(Snapshot snapshot, State& state) {
        Archive archive(snapshot, true, "");
        state.visit(archive);
    }

    [[nodiscard]] bool loading() const { return loading_; }

    /// Marks a part that a later release may drop. Returns whether it is there, in the given layout.
    bool holds(const std::string& name, Index layout) {
        if (loading_ && !snapshot_.contains(prefix_ + name)) return false;
        Index stored = layout;
        (*this)(name, stored);
        return stored == layout;
    }

    template <class Member>
    void operator()(const std::string& name, Member& member) {
        if constexpr (std::is_same_v<Member, std::uint64_t>) {
            // A double holds half a word exactly.
            auto high = static_cast<Index>(member >> 32U);
            auto low = static_cast<Index>(member & 0xffffffffU);
            (*this)(name + ".0", high);
            (*this)(name + ".1", low);
            member = (static_cast<std::uint64_t>(high) << 32U) | static_cast<std::uint64_t>(low);
        } else if constexpr (std::is_same_v<Member, double>) {
            if (!loading_) snapshot_[prefix_ + name] = Matrix::constant(1, 1, member);
            const Matrix& stored = find(name);
            if (stored.size() != 1) refuse(name);
            member = stored(0, 0);
        } else if constexpr (std::is_integral_v<Member> || std::is_enum_v<Member>) {
            auto number = static_cast<double>(static_cast<Index>(member));
            (*this)(name, number);
            if (!(std::abs(number) <= 0x1p53)) refuse(name);
            member = static_cast<Member>(static_cast<Index>(number));
        } else if constexpr (std::is_same_v<Member, Matrix> || std::is_same_v<Member, Vector>) {
            if (!loading_) snapshot_[prefix_ + name] = member;
            const Matrix& stored = find(name);
            if (std::is_same_v<Member, Vector> && stored.cols() != 1) refuse(name);
            if (loading_) member = stored;
        } else if constexpr (std::is_same_v<Member, Indices>) {
            Vector numbers(count(member));
            std::ranges::copy(member, numbers.begin());
            (*this)(name, numbers);
            if (!numbers.all_finite() || numbers.max_abs() > 0x1p53) refuse(name);
            member.assign(numbers.begin(), numbers.end());
        } else if constexpr (requires { member.use_count(); }) {
            using Shared = std::remove_const_t<typename Member::element_type>;
            std::vector<Shared> held;
            if (member && !loading_) held.push_back(*member);
            (*this)(name, held);
            if (loading_) member = held.empty() ? nullptr : std::make_shared<Shared>(std::move(held[0]));
        } else if constexpr (requires { member.emplace_back(); }) {
            Index size = count(member);
            (*this)(name + ".size", size);
            if (size < 0 || (loading_ && size > count(snapshot_))) refuse(name);
            member.resize(size);
            for (Index i = 0; i < size; ++i) (*this)(name + "." + std::to_string(i), member[i]);
        } else {
            Archive nested(snapshot_, loading_, prefix_ + name + ".");
            member.visit(nested);
        }
    }

private:
    Archive(Snapshot& snapshot, bool loading, std::string prefix)
        : snapshot_(snapshot), loading_(loading), prefix_(std::move(prefix)) {}

    [[nodiscard]] const Matrix& find(const std::string& name) const {
        const auto found = snapshot_.find(prefix_ + name);
        if (found == snapshot_.end()) refuse(name);
        return found->second;
    }

    [[noreturn]] void refuse(const std::string& name) const {
        throw std::invalid_argument("its entry '" + prefix_ + name + "' is missing or malformed");
    }

    Snapshot& snapshot_;
    bool loading_;
    std::string prefix_;
};

}  // namespace infsup
