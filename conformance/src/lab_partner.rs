//! The partner server that the tester plays beside a private lab.

use std::{
    io,
    net::{Ipv4Addr, SocketAddr, TcpListener, UdpSocket},
};

use mcx_keys::{Key, Purpose};

use crate::{PRIVATE_LAB, Pixit, Protection};

const ATTEMPTS: usize = 16;
const DOMAIN: &str = "ptt.partner.example";
const PARTICIPATING: &str = "sip:pf-7@edge.partner.example";
const CONTROLLING: &str = "sip:cf.groups@core.partner.example";

/// What a private lab and its PIXIT need for area `deploy`. Keep it for as long as the lab runs.
pub struct LabPartner {
    address: SocketAddr,
    spk: Option<Key>,
    /// Holds the port after the partner's, so that no other lab takes the same address.
    _claim: UdpSocket,
}

impl LabPartner {
    /// Claims a loopback address other than the UEs'. With `Required`, the partner has an SPK.
    pub fn new(protection: Protection) -> io::Result<Self> {
        let (address, _claim) = (1..ATTEMPTS)
            .find_map(|_| claim().ok())
            .map_or_else(claim, Ok)?;
        Ok(Self {
            address,
            spk: (protection == Protection::Required).then(|| Key::generate(Purpose::Spk)),
            _claim,
        })
    }

    /// [`PRIVATE_LAB`] with this partner, its user and its group.
    pub fn configuration(&self) -> String {
        let (address, host, spk) = (self.address, self.address.ip(), self.spk_keys());
        let lab = format!(
            "[lab]\nguests = ['sip:4711@{DOMAIN}']\nforeign_groups = ['sip:tg-90@{DOMAIN}']\n"
        );
        format!(
            "{}
[[partners]]
name = 'tester'
group_domains = ['{DOMAIN}']
user_domains = ['{DOMAIN}']
participating = '{PARTICIPATING}'
controlling = '{CONTROLLING}'
next_hop = '{address}'
trusted = ['{host}']
{spk}",
            PRIVATE_LAB.replacen("[lab]\n", &lab, 1)
        )
    }

    /// The `[partner]` table, to be appended to the lab's pixit.toml.
    pub fn pixit_table(&self) -> String {
        format!("\n[partner]\n{}", self.pixit_keys())
    }

    /// Adds that table to the lab's PIXIT.
    pub fn complete(&self, mut pixit: Pixit) -> Pixit {
        pixit.partner = Some(toml::from_str(&self.pixit_keys()).expect("a unit test reads it"));
        pixit
    }

    fn pixit_keys(&self) -> String {
        let (address, mut spk) = (self.address, self.spk_keys());
        spk.extend(
            self.spk
                .iter()
                .map(|key| format!("spk_rand = '{}'\n", hex::encode(&key.rand))),
        );
        format!(
            "address = '{address}'
untrusted = '127.0.0.1'
participating = '{PARTICIPATING}'
controlling = '{CONTROLLING}'
server_controlling = 'sip:mcptt@controlling.mcx.test'
member = 'sip:4711@{DOMAIN}'
non_member = 'sip:4712@{DOMAIN}'
group = 'sip:tg-90@{DOMAIN}'
{spk}"
        )
    }

    fn spk_keys(&self) -> String {
        self.spk.as_ref().map_or_else(String::new, |spk| {
            format!(
                "spk = '{}'\nspk_id = '{}'\n",
                hex::encode(spk.value),
                spk.id
            )
        })
    }
}

/// The port is below those that the kernel hands out, so no socket on all addresses gets it by chance.
fn claim() -> io::Result<(SocketAddr, UdpSocket)> {
    let [a, b, c] = [(); 3].map(|()| rand::random_range(1..255));
    let host = Ipv4Addr::new(127, a, b, c);
    let port = 2 * rand::random_range(10_000..15_000);
    let claim = UdpSocket::bind((host, port + 1))?;
    UdpSocket::bind((host, port))?;
    Ok((TcpListener::bind((host, port))?.local_addr()?, claim))
}
