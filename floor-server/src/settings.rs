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
        }
    }
}
