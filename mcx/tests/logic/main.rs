//! The participating and controlling functions together, in virtual time and without sockets.
#![allow(clippy::unwrap_used)]

mod affiliation;
mod aliases;
mod authorisation;
mod causes;
mod client;
mod devices;
mod faults;
mod group_calls;
mod group_changes;
mod heard;
mod implicit_affiliation;
mod keyed;
mod kpis;
mod limits;
mod live_calls;
mod mbms;
mod mcdata;
mod negotiation;
mod operator;
mod partners;
mod permissions;
mod plane;
mod pre_established;
mod priority_races;
mod private_calls;
mod protection;
mod referrals;
mod regroups;
mod requests;
mod restarts;
mod robustness;
mod seeded;
mod site;
mod timers;
mod world;
