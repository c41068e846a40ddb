#pragma once

#include "infsup/base/watch.hpp"
#include "infsup/proof/elementary.hpp"

// Taylor models, after Makino and Berz: a polynomial in variables that run from -1 to 1, and a bound on all the rest.
namespace infsup::proof {

/// The monomials up to an order, by degree.
class Basis {
public:
    struct Monomial {
        int degree = 0;
        std::array<int, highest_order> axes{};  ///< ascending, each as often as its power
        bool even = true;
    };

    Basis(Index variables, int order);
    /// The highest order that pays, and whose models fit in memory and take milliseconds for so many operations.
    static int order_for(Index variables, Index operations);

    [[nodiscard]] Index variables() const { return variables_; }
    [[nodiscard]] int order() const { return order_; }
    /// The number of monomials up to a degree.
    [[nodiscard]] Index size(int degree) const { return ends_[degree]; }
    [[nodiscard]] Index size() const { return ends_[order_]; }
    [[nodiscard]] const Monomial& operator[](Index i) const { return monomials_[i]; }
    /// Where monomial i times each of the others is.
    [[nodiscard]] const int* products(Index i) const { return products_.data() + starts_[i]; }

private:
    Index variables_;
    int order_;
    std::array<Index, highest_order + 1> ends_{};
    std::vector<Monomial> monomials_;
    std::vector<int> products_;
    Indices starts_;
};

struct Model {
    double* terms = nullptr;  ///< not owned; those above `degree` mean nothing
    int degree = 0;
    double remainder = 0;
    double spread = 0;     ///< at least the sum of the terms' sizes, but for the constant
    double inherited = 0;  ///< the part of the remainder that comes from those of the operands

    [[nodiscard]] Interval range() const {
        const double reach = add_up(spread, remainder);
        return Interval(terms[0]) + Interval(-reach, reach);
    }
    void set(Interval constant) {
        terms[0] = constant.middle();
        degree = 0;
        spread = inherited = 0;
        remainder = constant.empty() ? endless : constant.reach(terms[0]);
    }
};

struct Weighted {
    const Model* model;
    Interval weight;
};

/// No result may be one of its operands.
class Arithmetic {
public:
    explicit Arithmetic(const Basis& basis) : basis_(basis), scratch_(3 * basis.size()) {}

    void combine(const std::vector<Weighted>& terms, Interval constant, Model& out);
    void multiply(const Model& a, const Model& b, Model& out);
    /// A function of `a`, given the ranges of `a` and of the result.
    void compose(Operation operation, Interval exponent, const Model& a, Interval operand, Interval range, Model& out);

    Index work = 0;  ///< in units of about one multiplication

private:
    void finish(Interval constant, double error, Model& out) const;

    const Basis& basis_;
    std::vector<double> scratch_;
};

/// What is known of a model's maximum.
struct Peak {
    double bound;
    double linear_bound;  ///< the model is at most this, less the sum of |slope| - slope * d over the variables
    Vector place;         ///< a guess
};

/// Stops refining once the bound is at most `enough`.
Peak peak_of(const Basis& basis, const Model& model, double enough, Index& work);

/// Finds a lower triangular `root` such that d' `form` d <= -|root' d|^2 + the result, wherever |d| <= 1.
double concave_part(const Matrix& form, Matrix& root, Watch* watch = nullptr);

}  // namespace infsup::proof
