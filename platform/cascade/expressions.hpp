// Building expressions, and telling when two are the same.
#pragma once

#include <string>

#include "fusemax/platform/cascade/cascade.hpp"

namespace fusemax::cascade {

Expression number_of(double number);
Expression read_of(TensorId tensor, Step step = Step::current);
Expression apply(Op op, Expression a);
Expression apply(Op op, Expression a, Expression b);

/// The one statement that defines a tensor. Null for an input or an iterative tensor.
const Statement* definition_of(const Cascade& cascade, TensorId tensor);
/// What a read stands for, if it is of a tensor whose definition reduces nothing. Otherwise null.
const Expression* inlined(const Cascade& cascade, const Expression& expression);

/// Equal texts mean equal values, apart from rounding. They are equal whatever the order of terms
/// and factors, and whichever parts have names of their own.
std::string canonical_text(const Cascade& cascade, const Expression& expression);

/// Whether it is above 0 for any inputs, as rsqrt(size(e)) is.
bool is_positive_constant(const Cascade& cascade, const Expression& expression);

}  // namespace fusemax::cascade
