//! The timers and counters of floor control and of transmission control.

use std::time::Duration;

use crate::{
    config::{
        Invalid,
        vocabulary::{Reader, Vocabulary},
    },
    xml::Element,
};

const SECTION: &str = "fc-timers-counters";

macro_rules! timers {
    (
        $(#[$doc:meta])* $name:ident
        timers { $($timer:ident = $timer_element:literal $ms:literal,)* }
        counters { $($counter:ident = $counter_element:literal $limit:literal,)* }
    ) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub struct $name {
            $(#[doc = concat!("`<", $timer_element, ">`")] pub $timer: Duration,)*
            $(#[doc = concat!("`<", $counter_element, ">`")] pub $counter: u16,)*
        }

        impl Default for $name {
            fn default() -> Self {
                Self { $($timer: Duration::from_millis($ms),)* $($counter: $limit,)* }
            }
        }

        impl $name {
            pub(super) fn parse(network: &Reader<'_>) -> Result<Self, Invalid> {
                let (timers, default) = (network.at(SECTION), Self::default());
                Ok(Self {
                    $($timer: timers.duration($timer_element)?.unwrap_or(default.$timer),)*
                    $($counter: timers.value($counter_element)?.unwrap_or(default.$counter),)*
                })
            }

            pub(super) fn to_element(self, sc: Vocabulary) -> Element {
                sc.parent(SECTION, [
                    $(sc.duration($timer_element, self.$timer),)*
                    $(sc.leaf($counter_element, self.$counter),)*
                ])
            }
        }
    };
}

timers! {
    /// MCPTT's `<fc-timers-counters>`. The defaults are those of TS 24.380 11.
    FloorTimers
    timers {
        t1 = "T1-end-of-rtp-media" 4_000,
        t3 = "T3-stop-talking-grace" 3_000,
        // TS 24.380 leaves T7 open; this is the value of TS 36.579-1 table 5.5.8.4-1.
        t7 = "T7-floor-idle" 2_000,
        t8 = "T8-floor-revoke" 1_000,
        t11 = "T11-end-of-RTP-dual" 4_000,
        t12 = "T12-stop-talking-dual" 30_000,
        t15 = "T15-conversation" 30_000,
        t16 = "T16-map-group-to-bearer" 500,
        t17 = "T17-unmap-group-to-bearer" 200,
        t20 = "T20-floor-granted" 1_000,
        t25 = "T25-mbs-conversation" 30_000,
        t26 = "T26-map-group-to-session-stream" 500,
        t27 = "T27-unmap-group-from-session-stream" 200,
        t55 = "T55-connect" 2_000,
        t56 = "T56-disconnect" 2_000,
    }
    counters {
        c7 = "C7-floor-idle" 10,
        c17 = "C17-unmap-group-to-bearer" 3,
        c20 = "C20-floor-granted" 3,
        c27 = "C27-unmap-group-from-session-stream" 3,
        c55 = "C55-connect" 3,
        c56 = "C56-disconnect" 3,
    }
}

timers! {
    /// MCVideo's `<fc-timers-counters>`. The defaults are those of TS 24.581 11.1.3 and 11.2.3.
    TransmissionTimers
    timers {
        // TS 24.581 leaves T2 open; this is the value of its MCPTT counterpart, T7.
        t2 = "T2-transmission-idle" 2_000,
        t3 = "T3-transmission-revoke" 1_000,
        t4 = "T4-transmission-granted" 1_000,
        t6 = "T6-reception-granted" 1_000,
        t11 = "T11-stream-reception-idle" 10_000,
    }
    counters {
        c2 = "C2-transmission-idle" 10,
        c4 = "C4-transmission-granted" 3,
        c6 = "C6-reception-granted" 3,
        // No standard document can raise these two, and their defaults of 2 and 4 would keep
        // most members of a group from receiving.
        c7 = "C7-reception-accepted" 65_535,
        c11 = "C11-stream-receivers" 65_535,
    }
}
