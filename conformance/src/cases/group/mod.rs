//! Ad hoc calls, conference events, remote requests and several devices.
