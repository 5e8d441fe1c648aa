//! Recipes: how to start any tunnel's own programs in a lane.

mod format;
mod opened;
mod process;
mod programs;
mod running;
mod template;

pub use self::opened::Recipe;
pub(crate) use self::opened::{Entry, Stage};
pub(crate) use self::running::{Patience, Running};
