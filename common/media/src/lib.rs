//! Media packets and the media-plane interface.

pub mod amr_wb;
pub mod call_control;
pub mod feedback;
pub mod field;
pub mod floor;
pub mod h264;
pub mod ice;
pub mod msrp;
pub mod plane;
pub mod reorder;
pub mod rtcp;
pub mod rtp;
pub mod srtp;
pub mod subchannel;
pub mod transmission;
