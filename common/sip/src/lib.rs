//! SIP messages, transactions, dialogs and transports.
