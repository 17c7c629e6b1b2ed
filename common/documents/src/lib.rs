//! XML bodies, MCData's messages, configuration documents and SDP.

pub mod affiliation_command;
mod body;
pub mod conference_info;
pub mod config;
pub mod info;
pub mod location;
pub mod mbms;
pub mod mcdata;
pub mod poc_settings;
pub mod presence;
pub mod regroup;
pub mod resource_lists;
pub mod sdp;
pub mod xml;
