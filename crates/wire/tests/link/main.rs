//! Both ends of the link together, with a plain application behind the card's.

mod bench;
mod noise;
mod radio;
mod start;
mod t0;
mod t1;
