#pragma once

#include <pybind11/numpy.h>

#include "infsup/base/types.hpp"

namespace infsup::bindings {

inline constexpr int aligned = pybind11::detail::npy_api::NPY_ARRAY_ALIGNED_;

/// A window on a 1-D or 2-D array, whose strides must be whole elements.
inline View view_of(const pybind11::array& array) {
    constexpr auto item = static_cast<Index>(sizeof(double));
    const bool table = array.ndim() == 2;
    if (array.ndim() < 1 || array.ndim() > 2 || array.strides(0) % item != 0 || (table && array.strides(1) % item != 0))
        throw pybind11::value_error("expected an aligned 1-D or 2-D array");
    return {static_cast<const double*>(array.data()), array.shape(0), table ? array.shape(1) : 1,
            array.strides(0) / item, table ? array.strides(1) / item : 0};
}

/// Converts by copying, in both directions.
template <class Dense>
struct DenseCaster {
    PYBIND11_TYPE_CASTER(Dense, pybind11::detail::const_name("numpy.ndarray"));

    bool load(pybind11::handle source, bool /*convert*/) {
        const auto array =
            pybind11::array_t<double, pybind11::array::f_style | pybind11::array::forcecast | aligned>::ensure(source);
        if (!array || array.ndim() < 1 || array.ndim() > 2) return false;
        value = View(array.data(), array.shape(0), array.ndim() == 2 ? array.shape(1) : 1);
        return true;
    }

    static pybind11::handle cast(const Dense& source, pybind11::return_value_policy /*policy*/,
                                 pybind11::handle /*parent*/) {
        auto array = std::is_same_v<Dense, Vector> ? pybind11::array_t<double>(source.size())
                                                   : pybind11::array_t<double>({source.rows(), source.cols()});
        View(array.mutable_data(), source.rows(), source.cols(), source.cols(), 1) = source;
        return array.release();
    }
};

}  // namespace infsup::bindings

template <>
struct pybind11::detail::type_caster<infsup::Vector> : infsup::bindings::DenseCaster<infsup::Vector> {};
template <>
struct pybind11::detail::type_caster<infsup::Matrix> : infsup::bindings::DenseCaster<infsup::Matrix> {};
