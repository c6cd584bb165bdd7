//! Losses with kinks, and penalties that are given by their proximal maps.
