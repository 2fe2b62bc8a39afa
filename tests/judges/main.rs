//! Programs that know nothing of cardrig judge its link.

mod atrs;
mod exports;
mod libccid;
