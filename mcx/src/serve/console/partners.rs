//! Virtual partners: terminals that this process runs for the console.

mod detours;
mod orders;
mod state;

use std::{collections::BTreeMap, path::PathBuf, pin::Pin, sync::Arc};

use axum::{Router, body::Bytes};
use mcx_conformance::{
    Pixit, Protection,
    terminal::{Order, Settings, Speech, Terminal, User},
};
use mcx_console::partners::{self as api, Partner, Start};
use mcx_kms::TransportSecrets;
use mcx_store::Accounts;
use mcx_types::{Refusal, Service};
use parking_lot::Mutex;
use serde_json::json;
use tokio::sync::watch;

use self::state::State;
use super::Wiring;
use crate::serve::{
    Shared,
    data_dir::{DataDir, PIXIT},
    view::View,
};

/// Each has a thread, and shares the cores with the calls under test.
const MAX_PARTNERS: usize = 16;

type Outcome<'a, T> = Pin<Box<dyn Future<Output = Result<T, Refusal>> + Send + 'a>>;

pub(super) fn router(wiring: &Wiring<'_>) -> Router {
    api::router(wiring.context.accounts.clone(), wiring.partners.clone())
}

pub(in crate::serve) struct Partners {
    core: Core,
    /// By login name. `None` once the node stops.
    running: Mutex<Option<BTreeMap<String, Running>>>,
}

/// What a partner needs to know, as it is at each sign-on.
#[derive(Clone)]
struct Core {
    pixit: PathBuf,
    view: watch::Receiver<View>,
    accounts: Accounts,
    transport_keys: Arc<dyn Fn(&str) -> TransportSecrets + Send + Sync>,
}

struct Running {
    service: Service,
    terminal: Terminal,
    state: watch::Receiver<State>,
}

impl Partners {
    pub(in crate::serve) fn new(shared: &Shared, data_dir: &DataDir) -> Arc<Self> {
        let transport = shared.keys.transport.clone();
        Arc::new(Self {
            core: Core {
                pixit: data_dir.file(PIXIT),
                view: shared.membership.view(),
                accounts: shared.store.accounts().clone(),
                transport_keys: Arc::new(move |username| transport.of(username)),
            },
            running: Mutex::new(Some(BTreeMap::new())),
        })
    }

    /// Has them all sign off, while the core still serves. None can be started afterwards.
    pub(in crate::serve) async fn sign_off(&self) {
        let all = self.running.lock().take().unwrap_or_default();
        all.values().for_each(|one| one.terminal.stop());
        for one in all.into_values() {
            ended(one.state).await;
        }
    }

    /// Runs `action` on those that have not ended.
    fn with<T>(
        &self,
        action: impl FnOnce(&mut BTreeMap<String, Running>) -> Result<T, Refusal>,
    ) -> Result<T, Refusal> {
        let mut running = self.running.lock();
        let running = running.as_mut();
        let running = running.ok_or_else(|| conflict("the server is stopping"))?;
        running
            .retain(|_, one| one.state.has_changed().is_ok() && one.state.borrow().end.is_none());
        action(running)
    }

    fn with_one<T>(
        &self,
        username: &str,
        action: impl FnOnce(&Running) -> Result<T, Refusal>,
    ) -> Result<T, Refusal> {
        let hint = format!("no partner runs as {username:.200}; start one with POST /api/partners");
        let unknown = Refusal::new(404, "RFC 7231 6.5.4", hint);
        self.with(|running| action(running.get(username).ok_or(unknown)?))
    }

    fn launch(&self, start: Start) -> Result<watch::Receiver<State>, Refusal> {
        let (service, username) = (start.service.unwrap_or(Service::Mcptt), start.user);
        let pixit = self.core.pixit(service).map_err(conflict)?;
        self.core.user(service, &username).map_err(conflict)?;
        let ids = |names: Vec<String>| names.iter().map(|name| pixit.group_id(name)).collect();
        let groups = start.groups.map(ids).transpose().map_err(bad_request)?;
        let (core, name) = (self.core.clone(), username.clone());
        let settings = Settings {
            server: Box::new(move || Ok((core.pixit(service)?, core.user(service, &name)?))),
            protection: start.protected.map(|protected| match protected {
                true => Protection::Required,
                false => Protection::Off,
            }),
            groups,
            answers: true,
            greeting: None,
            is_echo: start.echo,
            is_manual: start.manual,
            keep_alive: Terminal::KEEP_ALIVE,
        };
        let (events, state) = watch::channel(State {
            partner: Partner {
                username: username.clone(),
                service: service.name(),
                echo: start.echo,
                manual: start.manual,
                ..Partner::default()
            },
            ..State::default()
        });
        self.with(|running| {
            if running.contains_key(&username) {
                return Err(conflict(format!("a partner runs as {username} already")));
            }
            if running.len() == MAX_PARTNERS {
                return Err(conflict(format!(
                    "{MAX_PARTNERS} partners run already; stop one"
                )));
            }
            let report = move |event| events.send_modify(|state| state.handle(event));
            let terminal = Terminal::start(settings, report).map_err(conflict)?;
            let running = running.entry(username).or_insert(Running {
                service,
                terminal,
                state,
            });
            Ok(running.state.clone())
        })
    }
}

impl api::Partners for Partners {
    fn list(&self) -> Vec<Partner> {
        let partner = |one: &Running| one.state.borrow().partner.clone();
        let all = self.with(|running| Ok(running.values().map(partner).collect()));
        all.unwrap_or_default()
    }

    fn start(&self, start: Start) -> Outcome<'_, Partner> {
        Box::pin(async move {
            let mut state = self.launch(start)?;
            let is_settled = |state: &State| state.partner.signed_on || state.end.is_some();
            let state = state.wait_for(is_settled).await.map_err(conflict)?;
            match &state.end {
                Some(end) => Err(conflict(end)),
                None => Ok(state.partner.clone()),
            }
        })
    }

    fn service(&self, username: &str) -> Result<Service, Refusal> {
        self.with_one(username, |one| Ok(one.service))
    }

    fn order(&self, username: &str, order: api::Order) -> Result<(), Refusal> {
        let service = self.service(username)?;
        let order = orders::translate(&self.core, service, order)?;
        self.with_one(username, |one| {
            let partner = &one.state.borrow().partner;
            let hint = match order {
                _ if !partner.signed_on => "the partner is not signed on; its events say why",
                Order::Talk(_) | Order::HangUp
                    if service != Service::Mcdata && partner.calls.is_empty() =>
                {
                    "the partner is in no call"
                }
                order => match one.terminal.order(order) {
                    true => return Ok(()),
                    false => "the partner has too many orders; try again",
                },
            };
            Err(conflict(hint))
        })
    }

    fn recording(&self, username: &str) -> Result<Vec<u8>, Refusal> {
        self.with_one(username, |one| match &one.state.borrow().recording {
            Some(speech) => Ok([Speech::MAGIC, &speech.stored()].concat()),
            None => Err(conflict("the partner has heard nothing yet")),
        })
    }

    fn video(&self, username: &str) -> Result<Vec<u8>, Refusal> {
        let video = self.with_one(username, |one| Ok(one.state.borrow().video.clone()))?;
        let video = video.ok_or_else(|| conflict("the partner has received no video yet"))?;
        Ok(video.stored())
    }

    fn received(&self, username: &str, id: u64) -> Result<(String, Bytes), Refusal> {
        self.with_one(username, |one| match one.state.borrow().received(id) {
            Some(piece) => Ok((piece.safe_name(), piece.bytes().clone())),
            None => Err(Refusal::new(
                404,
                "RFC 7231 6.5.4",
                format!("the partner keeps nothing as {id}; GET /api/partners lists what it has"),
            )),
        })
    }

    fn stop(&self, username: String) -> Outcome<'_, ()> {
        Box::pin(async move {
            let state = self.with_one(&username, |one| {
                one.terminal.stop();
                Ok(one.state.clone())
            })?;
            ended(state).await;
            Ok(())
        })
    }
}

impl Core {
    fn pixit(&self, service: Service) -> Result<Pixit, String> {
        if !self.pixit.exists() {
            return Err("the core is not whole yet; /readyz says what it lacks".to_owned());
        }
        let pixit = Pixit::read_for_terminal(&self.pixit)?.for_service(service);
        let pixit = pixit.ok_or_else(|| format!("the core does not serve {service}"))?;
        Ok(pixit.with_detours(detours::of(&self.view.borrow())))
    }

    /// The user's table, as `pixit.toml` would have it for `service`, whose ID takes the place of MCPTT's.
    fn user(&self, service: Service, username: &str) -> Result<User, String> {
        let lacks = |what: &str| format!("{username} has no {what}; see the page Provisioning");
        let account = self.accounts.account(username);
        let account = account.ok_or_else(|| lacks("account"))?;
        let subscriber = account.subscriber;
        let subscriber = subscriber.ok_or_else(|| lacks("SIP subscription"))?;
        let id = account.user.ids.get(&service);
        let id = id.ok_or_else(|| lacks(service.id_claim()))?;
        let mut table = json!((self.transport_keys)(username));
        for (key, value) in [
            ("username", json!(username)),
            ("password", json!(account.clear.password)),
            ("sip_password", json!(account.clear.sip_password)),
            ("impi", json!(subscriber.impi)),
            ("impu", json!(subscriber.impus.first())),
            ("mcptt_id", json!(id)),
        ] {
            if value.is_null() {
                return Err(lacks(&format!("{key} that the core knows in clear")));
            }
            table[key] = value;
        }
        serde_json::from_value(table).map_err(|error| error.to_string())
    }
}

async fn ended(mut state: watch::Receiver<State>) {
    let _ = state.wait_for(|state| state.end.is_some()).await;
}

fn conflict(hint: impl ToString) -> Refusal {
    Refusal::new(409, "RFC 7231 6.5.8", hint.to_string())
}

fn bad_request(hint: String) -> Refusal {
    Refusal::new(400, "RFC 7231 6.5.1", format!("{hint:.400}"))
}
