//! Floor arbitration and media distribution.
