//! Test problems of any size.
