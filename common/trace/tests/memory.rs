//! The trace's bound, as the kernel sees it. No other test may share this process.
#![cfg(target_os = "linux")]

use std::{error::Error, fs};

use bytes::Bytes;
use mcx_trace::{Direction, Message, Protocol, Settings, Tap, Transport};

const BOUND: usize = 16 << 20;

fn resident() -> Result<usize, Box<dyn Error>> {
    let status = fs::read_to_string("/proc/self/status")?;
    let mut words = status
        .split_whitespace()
        .skip_while(|word| *word != "RssAnon:");
    Ok(words.nth(1).ok_or("no RssAnon")?.parse::<usize>()? << 10)
}

#[test]
fn memory_stays_at_the_bound_whatever_the_messages_keep_alive() -> Result<(), Box<dyn Error>> {
    let tap = Tap::new(Settings {
        budget_bytes: BOUND,
        ..Settings::default()
    });
    let (empty, mut passed) = (resident()?, 0);
    for size in [12, 600, 40, 3000, 70, 5000].into_iter().cycle() {
        // A slice of a receive buffer, and a label with room to spare.
        let bytes = Bytes::from(vec![1; 8192]).slice(..size);
        let mut call = "c".repeat(1024);
        call.truncate(20);
        tap.message(
            Message::new(Direction::In, Protocol::Rtcp, Transport::Udp, bytes).in_call(call),
        );
        passed += size;
        if passed > 5 * BOUND {
            break;
        }
    }
    let held = resident()? - empty;
    assert!(
        (BOUND * 8 / 10..BOUND * 11 / 10).contains(&held),
        "{held} bytes"
    );
    Ok(())
}
