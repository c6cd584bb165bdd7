//! The operators that follow from a type's own `+`, `-`, `*`, `linear` and `chain2`.

use std::cmp::Ordering;
use std::fmt;
use std::iter::{Product, Sum};
use std::ops::{Add, AddAssign, Div, DivAssign, Mul, MulAssign, Neg, Rem, RemAssign, Sub, SubAssign};

use crate::functions::binary;
use crate::{Batch, Dual, Var};

/// Implements one operator for each listed pair of operand types.
macro_rules! operator {
    ($($op:ident::$method:ident($a:ident: $left:ty, $b:ident: $right:ty) -> $out:ty $body:block)*) => {$(
        impl $op<$right> for $left {
            type Output = $out;
            #[inline(always)]
            fn $method(self, $b: $right) -> $out {
                let $a = self;
                $body
            }
        }
    )*};
}

/// Adds an operator's assigning form, and its forms on the references that iterators hand out.
macro_rules! derived_forms {
    ($number:ty: $($op:ident::$method:ident, $assign:ident::$assign_method:ident;)*) => {$(
        operator! {
            $op::$method(a: $number, b: &$number) -> $number { a.$method(*b) }
            $op::$method(a: &$number, b: $number) -> $number { (*a).$method(b) }
            $op::$method(a: &$number, b: &$number) -> $number { (*a).$method(*b) }
            $op::$method(a: $number, b: &f64) -> $number { a.$method(*b) }
            $op::$method(a: &$number, b: f64) -> $number { (*a).$method(b) }
            $op::$method(a: &$number, b: &f64) -> $number { (*a).$method(*b) }
            $op::$method(a: f64, b: &$number) -> $number { a.$method(*b) }
            $op::$method(a: &f64, b: $number) -> $number { (*a).$method(b) }
            $op::$method(a: &f64, b: &$number) -> $number { (*a).$method(*b) }
        }

        impl<T> $assign<T> for $number where $number: $op<T, Output = $number> {
            #[inline(always)]
            fn $assign_method(&mut self, other: T) {
                *self = (*self).$method(other);
            }
        }
    )*};
}

/// Compares values, ignoring derivatives.
macro_rules! comparison {
    ($left:ty, $right:ty) => {
        impl PartialEq<$right> for $left {
            #[inline(always)]
            fn eq(&self, other: &$right) -> bool {
                crate::Real::value(*self) == crate::Real::value(*other)
            }
        }

        impl PartialOrd<$right> for $left {
            #[inline(always)]
            fn partial_cmp(&self, other: &$right) -> Option<Ordering> {
                crate::Real::value(*self).partial_cmp(&crate::Real::value(*other))
            }
        }
    };
}

/// All that follows from the four operations and negation.
macro_rules! arithmetic_forms {
    ($number:ty) => {
        derived_forms! { $number:
            Add::add, AddAssign::add_assign;
            Sub::sub, SubAssign::sub_assign;
            Mul::mul, MulAssign::mul_assign;
            Div::div, DivAssign::div_assign;
        }

        impl Neg for &$number {
            type Output = $number;
            #[inline(always)]
            fn neg(self) -> $number {
                -*self
            }
        }

        impl<T> Sum<T> for $number
        where
            $number: Add<T, Output = $number>,
        {
            #[inline]
            fn sum<I: Iterator<Item = T>>(terms: I) -> Self {
                terms.fold(Self::from(0.0), |sum, term| sum + term)
            }
        }

        impl<T> Product<T> for $number
        where
            $number: Mul<T, Output = $number>,
        {
            #[inline]
            fn product<I: Iterator<Item = T>>(factors: I) -> Self {
                factors.fold(Self::from(1.0), |product, factor| product * factor)
            }
        }
    };
}

macro_rules! operators {
    ($number:ty) => {
        operator! {
            Add::add(a: $number, b: f64) -> $number { a.linear(a.value() + b, 1.0) }
            Add::add(a: f64, b: $number) -> $number { b.linear(a + b.value(), 1.0) }
            Sub::sub(a: $number, b: f64) -> $number { a.linear(a.value() - b, 1.0) }
            Sub::sub(a: f64, b: $number) -> $number { b.linear(a - b.value(), -1.0) }
            Mul::mul(a: $number, b: f64) -> $number { a.linear(a.value() * b, b) }
            Mul::mul(a: f64, b: $number) -> $number { b.linear(a * b.value(), a) }
            Div::div(a: $number, b: $number) -> $number { a.chain2(b, binary::quotient(a.value(), b.value())) }
            Div::div(a: $number, b: f64) -> $number { a.linear(a.value() / b, 1.0 / b) }
            Div::div(a: f64, b: $number) -> $number { <$number>::from(a) / b }
            Rem::rem(a: $number, b: $number) -> $number {
                let value = a.value() % b.value();
                (a - b * ((a.value() - value) / b.value()).round()).linear(value, 1.0)
            }
            Rem::rem(a: $number, b: f64) -> $number { a.linear(a.value() % b, 1.0) }
            Rem::rem(a: f64, b: $number) -> $number { <$number>::from(a) % b }
        }
        arithmetic_forms!($number);
        derived_forms!($number: Rem::rem, RemAssign::rem_assign;);
        comparison!($number, $number);
        comparison!($number, f64);
        comparison!(f64, $number);

        impl Neg for $number {
            type Output = Self;
            #[inline(always)]
            fn neg(self) -> Self {
                self.linear(-self.value(), -1.0)
            }
        }

        impl fmt::Display for $number {
            fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
                self.value().fmt(formatter)
            }
        }
    };
}

operators!(Dual);
operators!(Var);

operator! {
    Add::add(a: Batch, b: f64) -> Batch { a + Batch::from(b) }
    Add::add(a: f64, b: Batch) -> Batch { Batch::from(a) + b }
    Sub::sub(a: Batch, b: f64) -> Batch { a - Batch::from(b) }
    Sub::sub(a: f64, b: Batch) -> Batch { Batch::from(a) - b }
    Mul::mul(a: Batch, b: f64) -> Batch { a * Batch::from(b) }
    Mul::mul(a: f64, b: Batch) -> Batch { Batch::from(a) * b }
    Div::div(a: Batch, b: f64) -> Batch { a / Batch::from(b) }
    Div::div(a: f64, b: Batch) -> Batch { Batch::from(a) / b }
}
arithmetic_forms!(Batch);
