#pragma once

#include "infsup/search/search.hpp"
#include "infsup/transport/climb.hpp"

namespace infsup::transport {

/// Each sample's maximisation for a function of any form. The samples share one table of draws, and each follows a few
/// peaks of its own as x and the price move.
class Scouts {
public:
    Scouts(const Term& term, const WassersteinBall& ball, Watch& watch, std::uint64_t seed);

    /// Starts a plan at x, with the peaks that are being followed.
    void start(const Vector& x, Plan& plan);
    void offer(double price, double precision, Plan& plan);
    /// The same after a fresh search with this many draws, and climbs from many starts.
    void search(double price, double precision, Index draws, Plan& plan);
    /// Takes up a point that was found elsewhere.
    void follow(Index sample, const Vector& point, double price);

private:
    [[nodiscard]] Terrain terrain(double price, double precision) const;
    [[nodiscard]] Batch draw(Index size);
    [[nodiscard]] Peaks evaluated(Batch points) const;
    [[nodiscard]] bool together(const Climber& a, const Climber& b) const;
    [[nodiscard]] std::vector<Climber> promising(const Peaks& table, double price, const Plan& plan) const;
    [[nodiscard]] std::vector<Climber> facets(const Terrain& terrain, const Peaks& table) const;
    [[nodiscard]] Peaks summits() const;
    void advance(const Terrain& terrain, Plan& plan);
    void try_starts(const Terrain& terrain, std::vector<Climber> starts, Plan& plan);
    void send_pioneers(const Terrain& terrain, Plan& plan);
    void try_many_starts(const Terrain& terrain, const Peaks& table, Index draws, Plan& plan);
    void polish(const Terrain& terrain, bool thorough, Plan& plan);
    void keep(Climber climber, double price);

    const Term& term_;
    const WassersteinBall& ball_;
    Watch& watch_;
    Draws draws_;
    Vector x_, lengths_;
    Batch lasting_;  ///< the points of the table that serve every x
    Peaks table_;
    bool table_is_current_ = false;
    std::vector<bool> pinned_;  ///< the samples whose peaks on edges stay where they are, at this x
    std::vector<Climber> facets_;
    std::vector<Climber> homes_;               ///< the samples themselves
    std::vector<std::vector<Climber>> peaks_;  ///< of each sample
};

}  // namespace infsup::transport
