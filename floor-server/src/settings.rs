use serde::Deserialize;

/// The `[media]` table of the configuration file.
#[derive(Clone, Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Settings {
    /// The lowest UDP port for media.
    pub first_port: u16,
    /// The highest UDP port for media.
    pub last_port: u16,
    /// Let the kernel choose the ports, in place of the range.
    pub ephemeral_ports: bool,
    /// In a floor server of its own, name the advertised address to other servers as well as to clients.
    pub advertise_to_servers: bool,
    /// Which sources may replace the address in a peer's SDP.
    pub latching: Latching,
    /// How long a latched source must be silent before another may replace it.
    pub relatch_ms: u64,
    /// Ask for a Floor Ack in every message that can.
    pub request_acks: bool,
    /// The most floor requests that wait in one call.
    pub max_queue: u8,
    /// How many Floor Revokes a client that sends without permission gets, before it is given up.
    pub max_revokes: u32,
    /// The most legs at one time.
    pub max_legs: usize,
    /// The most conferences at one time.
    pub max_conferences: usize,
    /// The most participants at one time, in all conferences together.
    pub max_participants: usize,
    /// The TCP port for MSRP. With none, 2855 if that is free.
    pub msrp_port: Option<u16>,
    /// That for MSRP over TLS. With none, 2856 if that is free.
    pub msrps_port: Option<u16>,
    /// How long an MSRP peer may take to connect, or to respond.
    pub msrp_timeout_ms: u32,
    /// How long a slow recipient may hold a sender up, before it is cut off.
    pub msrp_stall_ms: u32,
    /// The most MSRP connections at one time.
    pub max_msrp_connections: usize,
    /// The longest SDS message, whatever the documents allow.
    pub max_msrp_message_bytes: usize,
    /// The most that is on its way through the MSRP thread at one time.
    pub max_msrp_buffered_bytes: usize,
}

/// Which sources may replace the address in a peer's SDP.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Latching {
    /// Those with the IP address that the peer's signalling came from.
    Signalling,
    /// Any: for clients whose media and signalling leave by different addresses.
    Any,
    /// None.
    Off,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            first_port: 16_384,
            last_port: 32_767,
            ephemeral_ports: false,
            advertise_to_servers: false,
            latching: Latching::Signalling,
            // Longer than the 15 s that clients leave between keep-alives.
            relatch_ms: 20_000,
            request_acks: false,
            max_queue: 32,
            max_revokes: 5,
            max_legs: 20_000,
            max_conferences: 10_000,
            max_participants: 20_000,
            msrp_port: None,
            msrps_port: None,
            // RFC 4975 7.1.1
            msrp_timeout_ms: 30_000,
            msrp_stall_ms: 10_000,
            max_msrp_connections: 10_000,
            max_msrp_message_bytes: 4 << 20,
            max_msrp_buffered_bytes: 256 << 20,
        }
    }
}
