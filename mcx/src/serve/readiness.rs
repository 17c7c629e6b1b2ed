//! Whether a node should get traffic, and in plain words what it lacks.

use std::fmt;

use mcx_store::{
    Health,
    Role::{
        self, Cms, ContentServer, Controlling, FloorServer, Gms, Idms, Kms, Participating, SipCore,
    },
};

use super::{
    initial_config,
    media::Media,
    monitoring::Status,
    view::{Member, View},
};

#[derive(Default)]
pub(super) struct Readiness {
    /// Each makes the node unready.
    pub(super) missing: Vec<String>,
    /// What is amiss, although the node does its work.
    notes: Vec<String>,
}

impl Readiness {
    pub(super) fn starting() -> Self {
        Self {
            missing: vec![
                "starting: the database is not open or the functions do not run yet".into(),
            ],
            notes: Vec::new(),
        }
    }

    pub(super) fn of(status: &Status) -> Self {
        let (mut this, view) = (Self::default(), status.view.borrow().clone());
        if view.own.node.draining {
            this.lack("draining: this node is stopping, and takes no new calls");
        }
        this.check_database(status);
        this.check_neighbours(status, &view);
        this.check_origins(status, &view);
        this.check_agreement(&view);
        if matches!(&status.media, Media::Remote(pool) if !pool.is_ready()) {
            this.lack(match view.with_role(FloorServer) {
                Some(_) => "no floor server is in service: each is draining, or its link is down",
                None => "no node has the role floor-server",
            });
        }
        this
    }

    pub(super) fn is_ready(&self) -> bool {
        self.missing.is_empty()
    }

    fn lack(&mut self, what: impl Into<String>) {
        self.missing.push(what.into());
    }

    /// An outage hits every node at once, so if it made them unready, a balancer would end the
    /// calls that they can still carry. Only an IdMS that is alone can do nothing: each login is a write.
    fn check_database(&mut self, status: &Status) {
        if let Health::Away(why) = status.store.health() {
            let line = format!("the database does not answer ({why}): logins and changes fail");
            match status.roles.own == [Idms].into() {
                true => self.lack(line),
                false => self.notes.push(line),
            }
        }
    }

    /// The functions that this node's own talk SIP to.
    fn check_neighbours(&mut self, status: &Status, view: &View) {
        let roles = &status.roles;
        let needs = |role, by: &[Role]| roles.core.contains(&role) && roles.has_any(by);
        for (role, by) in [
            (Participating, &[SipCore, Controlling][..]),
            (SipCore, &[Participating]),
        ] {
            if needs(role, by) {
                self.check_link(status, &format!("the role {role}"), view.with_role(role));
            }
        }
        if needs(Controlling, &[Participating]) {
            for (shard, member) in view.shards() {
                let what = match shard.count() {
                    1 => "the role controlling".to_owned(),
                    _ => format!("the role controlling with --shard {shard}"),
                };
                self.check_link(status, &what, member);
            }
        }
    }

    fn check_link(&mut self, status: &Status, what: &str, member: Option<&Member>) {
        let Some(Member { node, .. }) = member else {
            return self.lack(format!("no node has {what}"));
        };
        let is_own = node.id == status.view.borrow().own.node.id;
        if !is_own && !status.links.as_ref().is_some_and(|l| l.is_up(&node.id)) {
            let at = node.sip_link.map(|link| format!(" at {link}"));
            let at = at.unwrap_or_default();
            self.lack(format!("the SIP link to the node {}{at} is down", node.id));
        }
    }

    /// The servers whose URLs this node must know: as the issuer of tokens, or for the initial UE configuration.
    fn check_origins(&mut self, status: &Status, view: &View) {
        for (role, by) in [
            (Idms, &[Participating, Kms, Cms, Gms, ContentServer][..]),
            (Kms, &[Cms]),
            (Gms, &[Cms]),
        ] {
            let is_needed = status.roles.core.contains(&role) && status.roles.has_any(by);
            if is_needed && view.site(role).is_none() {
                self.lack(format!("no node has the role {role}"));
            }
        }
        if status.roles.has(Cms) && !initial_config::is_current(view, status.store.catalog()) {
            self.lack("the initial UE configuration does not name the servers' present URLs yet");
        }
    }

    /// Only a note, because the other row may be that of a node that was killed long ago.
    fn check_agreement(&mut self, view: &View) {
        let own = &view.own;
        for other in view.others.iter().filter(|one| !one.site.domain.is_empty()) {
            let counts = own.shard().zip(other.shard());
            let setting = if other.site.domain != own.site.domain {
                "domain"
            } else if other.site.protection != own.site.protection {
                "--protection"
            } else if counts.is_some_and(|(a, b)| a.count() != b.count()) {
                "N in --shard I/N"
            } else {
                continue;
            };
            let line = format!("the node {} has another {setting}", other.node.id);
            self.notes.push(line);
        }
    }
}

/// The body of `/readyz`.
impl fmt::Display for Readiness {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(if self.is_ready() {
            "ready\n"
        } else {
            "not ready\n"
        })?;
        for line in &self.missing {
            writeln!(f, "{line}")?;
        }
        self.notes
            .iter()
            .try_for_each(|line| writeln!(f, "note: {line}"))
    }
}
