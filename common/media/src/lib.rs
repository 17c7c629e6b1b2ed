//! Media packets and the media-plane interface.
