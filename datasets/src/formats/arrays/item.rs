//! The type of an array's items.

const MAX_ITEM_BYTES: usize = 1 << 14;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::formats) struct ItemType {
    /// NumPy's letter for it.
    kind: u8,
    pub(in crate::formats) bytes: usize,
    pub(in crate::formats) big_endian: bool,
}

impl ItemType {
    /// From NumPy's name for it, such as `f8` or `U12`, without the byte order.
    pub(in crate::formats) fn named(name: &str) -> Result<Self, String> {
        let (kind, size) = name.split_at_checked(1).ok_or("has items of no type")?;
        let bytes = match (kind, size.parse::<usize>()) {
            ("O", _) => 8,
            ("f", Ok(bytes @ (4 | 8))) | ("i" | "u", Ok(bytes @ (1 | 2 | 4 | 8))) | ("b", Ok(bytes @ 1)) => {
                bytes
            }
            ("S", Ok(bytes @ 1..=MAX_ITEM_BYTES)) => bytes,
            ("U", Ok(letters @ 1..=MAX_ITEM_BYTES)) => 4 * letters,
            _ => {
                let name = crate::error::quoted(name);
                return Err(format!(
                    "has items of the type {name}, not whole numbers, text, or floats of 32 or 64 bits"
                ));
            }
        };
        Ok(Self { kind: kind.as_bytes()[0], bytes, big_endian: false })
    }

    pub(in crate::formats) fn is_object(self) -> bool {
        self.kind == b'O'
    }

    pub(in crate::formats) fn is_number(self) -> bool {
        matches!(self.kind, b'f' | b'i' | b'u' | b'b')
    }

    /// Replaces `values` with the numbers in `bytes`.
    pub(in crate::formats) fn numbers(self, bytes: &[u8], values: &mut Vec<f64>) {
        values.clear();
        match (self.kind, self.bytes) {
            (b'f', 8) => self.convert(bytes, values, f64::from_le_bytes),
            (b'f', _) => self.convert(bytes, values, |item| f32::from_le_bytes(item).into()),
            (b'i', 1) => self.convert(bytes, values, |item| i8::from_le_bytes(item).into()),
            (b'i', 2) => self.convert(bytes, values, |item| i16::from_le_bytes(item).into()),
            (b'i', 4) => self.convert(bytes, values, |item| i32::from_le_bytes(item).into()),
            (b'i', _) => self.convert(bytes, values, |item| i64::from_le_bytes(item) as f64),
            (_, 1) => self.convert(bytes, values, |item| u8::from_le_bytes(item).into()),
            (_, 2) => self.convert(bytes, values, |item| u16::from_le_bytes(item).into()),
            (_, 4) => self.convert(bytes, values, |item| u32::from_le_bytes(item).into()),
            _ => self.convert(bytes, values, |item| u64::from_le_bytes(item) as f64),
        }
    }

    /// As [`numbers`](Self::numbers), but perhaps without the zeros that pad a row, which are most of some sets.
    pub(in crate::formats) fn unpadded(self, bytes: &[u8], values: &mut Vec<f64>) {
        let (blocks, rest) = bytes.as_chunks::<64>();
        let is_zero = |bytes: &[u8]| bytes.iter().fold(0, |any, byte| any | byte) == 0;
        let filled = if is_zero(rest) {
            64 * blocks.iter().rposition(|block| !is_zero(block)).map_or(0, |last| last + 1)
        } else {
            bytes.len()
        };
        self.numbers(&bytes[..filled], values);
    }

    fn convert<const N: usize>(self, bytes: &[u8], values: &mut Vec<f64>, number: impl Fn([u8; N]) -> f64) {
        let items = bytes.as_chunks::<N>().0.iter().copied();
        if self.big_endian {
            values.extend(items.map(|item| number(std::array::from_fn(|index| item[N - 1 - index]))));
        } else {
            values.extend(items.map(number));
        }
    }

    /// `None` if the item is not Unicode text.
    pub(in crate::formats) fn text(self, item: &[u8]) -> Option<String> {
        let unit = if self.big_endian { u32::from_be_bytes } else { u32::from_le_bytes };
        let text: String = match self.kind {
            b'U' => {
                item.as_chunks().0.iter().map(|&bytes| char::from_u32(unit(bytes))).collect::<Option<_>>()?
            }
            _ => String::from_utf8(item.to_vec()).ok()?,
        };
        Some(text.trim_end_matches('\0').into())
    }
}
