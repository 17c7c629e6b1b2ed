//! Talkers, queues and KPIs of running calls.
