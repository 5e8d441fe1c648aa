//! The formats in which a dataset can be written.

/// A way to store a whole dataset.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    /// wfeval's own folder: the text files, and how they were made.
    Own,
    /// A folder of `page-visit` files alone.
    Text,
    /// A folder of maybenot's `nanoseconds,s|r,size` logs.
    Maybenot,
    /// WFlib's arrays: `X` is direction times seconds, `y` the page.
    Npz,
}
