//! The participating and controlling functions, and the media plane that they share.

use std::{collections::BTreeSet, io, sync::Arc};

use mcx_controlling::Controlling;
use mcx_floor_server::FloorServer;
use mcx_media::plane::MediaPlane;
use mcx_participating::Participating;
use mcx_protection::Job;
use mcx_signalling::{Address, mbms::BearerSettings};
use mcx_trace::Tap;
use mcx_types::Service;
use tokio::{
    signal::unix::SignalKind,
    sync::{mpsc, watch},
};

use super::{
    Config, Shared,
    args::Protection,
    census::{self, Counted, Holdings},
    names,
    network::Network,
    supervisor::{Stage, Supervisor},
};
use crate::{failure::Failure, signals::listen};

const SERVICES: [Service; 1] = [Service::Mcptt];
/// Inputs that wait for a function, most of them events of the media plane.
const INPUTS: usize = 65_536;

pub(super) fn start(
    config: &Config,
    protection: Protection,
    network: Network,
    shared: &Shared,
    supervisor: &mut Supervisor,
) -> Result<(), Failure> {
    let media = start_media(config.media.clone(), network, &shared.tap, supervisor)?;
    let plane = Arc::new(media.clone());
    let functions = [
        start_controlling(
            config.controlling.clone(),
            network.advertise,
            plane.clone(),
            shared,
            supervisor,
        ),
        start_participating(config, protection, plane, shared, supervisor)?,
    ];
    let request = listen(SignalKind::user_defined1())?;
    supervisor.spawn("census", census::serve(request, functions, media));
    Ok(())
}

fn start_media(
    mut settings: mcx_floor_server::Settings,
    network: Network,
    tap: &Tap,
    supervisor: &mut Supervisor,
) -> Result<FloorServer, Failure> {
    settings.ephemeral_ports |= network.ephemeral_ports;
    let started = FloorServer::start(settings, network.listen, network.translated, tap.clone());
    let (server, thread) = started.map_err(|error| match error.kind() {
        io::ErrorKind::InvalidInput => Failure::wrong_call(error, "see the [media] table"),
        _ => Failure::new(
            format!("cannot start the media plane: {error}"),
            "check ulimit -n and -u",
        ),
    })?;
    let media = server.clone();
    supervisor.spawn_until("media plane", Stage::Transport, |stop| async move {
        let mut ended = tokio::task::spawn_blocking(move || thread.join().is_ok());
        tokio::select! {
            () = stop => server.shutdown(),
            _ = &mut ended => return,
        }
        let _ = ended.await;
    });
    Ok(media)
}

fn start_controlling(
    settings: mcx_controlling::Settings,
    media_address: std::net::IpAddr,
    media: Arc<dyn MediaPlane>,
    shared: &Shared,
    supervisor: &mut Supervisor,
) -> watch::Receiver<Holdings> {
    use mcx_controlling::Input;

    let (sender, inputs) = mpsc::channel(INPUTS);
    shared.orders.controlling.feed(&sender, Input::Order);
    let changes = shared.store.catalog().follow();
    tokio::spawn(changes.forward(sender.clone(), Input::Changed));
    let context = mcx_controlling::Context {
        services: SERVICES.into(),
        address: Address::new(names::CONTROLLING),
        shard: mcx_signalling::Shard::WHOLE,
        routes: mcx_signalling::Routes::new(
            names::PARTICIPATING,
            names::CONTROLLING,
            &SERVICES.map(names::domain),
            shared.keys.spk.clone(),
        ),
        beside_participating: true,
        media_address,
        records: shared.store.records().clone(),
        catalog: shared.store.catalog().clone(),
        media,
        media_events: events_to(&sender, Input::Media, &shared.tap),
        protection: shared.keys.protection.clone(),
        tap: shared.tap.clone(),
    };
    let function = Controlling::new(settings, context, std::time::Instant::now());
    let (function, holdings) = Counted::new(function, |one| Holdings::of(one.census(), 0));
    let port = shared.switchboard.attach(names::CONTROLLING);
    supervisor.spawn_until("controlling function", Stage::Calls, |stop| {
        port.run(function, Some(inputs), stop)
    });
    holdings
}

fn start_participating(
    config: &Config,
    protection: Protection,
    media: Arc<dyn MediaPlane>,
    shared: &Shared,
    supervisor: &mut Supervisor,
) -> Result<watch::Receiver<Holdings>, Failure> {
    use mcx_participating::Input;

    let (sender, inputs) = mpsc::channel(INPUTS);
    shared.orders.participating.feed(&sender, Input::Order);
    shared.orders.mbms.feed(&sender, Input::Mbms);
    let context = mcx_participating::Context {
        services: SERVICES.into(),
        address: Address::new(names::PARTICIPATING),
        core: Address::new(names::SIP_DOMAIN),
        routes: mcx_signalling::Routes::new(
            names::PARTICIPATING,
            names::CONTROLLING,
            &SERVICES.map(names::domain),
            shared.keys.spk.clone(),
        ),
        beside_controlling: Some(mcx_signalling::Shard::WHOLE),
        media_address: [0, 0, 0, 0].into(),
        records: shared.store.records().clone(),
        accounts: shared.store.accounts().clone(),
        catalog: shared.store.catalog().clone(),
        verifier: shared.verifier.clone(),
        media,
        media_events: events_to(&sender, Input::Media, &shared.tap),
        bearer_events: events_to(&sender, Input::Bearer, &shared.tap),
        protects_bearers: protection != Protection::Off,
        protection: shared.keys.protection.clone(),
        key_names: names::key_receivers(),
        tap: shared.tap.clone(),
    };
    let pool = shared.pool.clone();
    let offload = move |job: Job| {
        let (pool, sender, turned_away) = (pool.clone(), sender.clone(), job.turned_away());
        tokio::spawn(async move {
            sender
                .send(Input::Done(
                    pool.run(|| job.run()).await.unwrap_or(turned_away),
                ))
                .await
        });
    };
    let mut function = Participating::new(
        config.participating.clone(),
        context,
        Box::new(offload),
        std::time::Instant::now(),
    );
    activate_bearers(&mut function, &config.mbms.bearers)?;
    let (function, holdings) = Counted::new(function, |one| {
        Holdings::of(one.census(), one.pre_established_sessions())
    });
    let port = shared.switchboard.attach(names::PARTICIPATING);
    supervisor.spawn_until("participating function", Stage::Clients, |stop| {
        port.run(function, Some(inputs), stop)
    });
    Ok(holdings)
}

fn activate_bearers(function: &mut Participating, all: &[BearerSettings]) -> Result<(), Failure> {
    let mut names = BTreeSet::new();
    for (settings, number) in all.iter().zip(1..) {
        let wrong = |cause: String| {
            let cause = format!("[[mbms.bearers]] number {number}: {cause}");
            Failure::wrong_call(cause, "see docs/mbms.md")
        };
        if let Some(tmgi) = settings.tmgi.filter(|tmgi| !names.insert(*tmgi)) {
            return Err(wrong(format!(
                "an earlier bearer has the tmgi {tmgi}: give each its own"
            )));
        }
        let activated = function.activate_bearer(settings.clone());
        activated.map_err(|refusal| wrong(refusal.hint))?;
    }
    Ok(())
}

/// Takes events of the media plane to a function's inputs, without blocking its thread.
fn events_to<E: 'static, I: Send + 'static>(
    inputs: &mpsc::Sender<I>,
    wrap: fn(E) -> I,
    tap: &Tap,
) -> Arc<dyn Fn(E) + Send + Sync> {
    let (inputs, tap) = (inputs.clone(), tap.clone());
    Arc::new(move |event| {
        if inputs.try_send(wrap(event)).is_err() {
            tap.count_drop("media-event-overflow");
        }
    })
}
