//! Who is signed on, and the measured KPIs.
