//! Chat, broadcast, acknowledged and priority group calls, and emergency alerts.
