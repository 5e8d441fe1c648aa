//! The instructions of Python's pickle protocols 0 to 5, followed without calling anything.

use rustc_hash::FxHashMap;

use super::input::{Input, unescaped, unquoted};
use super::objects::{Data, Function, Object, Objects, Value};
use crate::formats::Fault;
use crate::formats::arrays::Rows;
use crate::memory::Memory;

/// A string from this length on is an array's contents, and is left in the file until its shape is known.
const LARGE_BYTES: u64 = 4 << 20;
const MEMO_BYTES: u64 = 64;
const DAMAGED: &str = "is damaged";

pub(super) struct Machine<'a, 'b> {
    pub(super) input: Input<'b>,
    pub(super) objects: Objects<'a>,
    /// `None` where nothing is to become a visit.
    pub(super) rows: Option<Rows<'a>>,
    pub(super) memory: &'a Memory,
    stack: Vec<Value>,
    marks: Vec<usize>,
    memo: FxHashMap<u64, Value>,
}

impl<'a, 'b> Machine<'a, 'b> {
    pub(super) fn new(input: Input<'b>, rows: Option<Rows<'a>>, memory: &'a Memory) -> Self {
        Self {
            input,
            objects: Objects::new(memory),
            rows,
            memory,
            stack: Vec::new(),
            marks: Vec::new(),
            memo: FxHashMap::default(),
        }
    }

    /// The value that the pickle holds.
    pub(super) fn run(&mut self) -> Result<Value, Fault> {
        for step in 0_u64.. {
            if step % (1 << 20) == 0 {
                self.memory.allow(32 * (self.stack.len() + self.marks.len()) as u64)?;
            }
            let [instruction] = self.input.array()?;
            if instruction == b'.' {
                break;
            } else if let Some(value) = self.constant(instruction)? {
                self.stack.push(value);
            } else {
                self.operate(instruction)?;
            }
        }
        if !self.input.is_at_end()? {
            return Err("holds several pickles, one after another; expected one".into());
        }
        self.pop()
    }

    /// The value of an instruction that needs nothing from the stack.
    #[inline]
    fn constant(&mut self, instruction: u8) -> Result<Option<Value>, Fault> {
        let input = &mut self.input;
        let number = match instruction {
            b'G' => f64::from_be_bytes(input.array()?),
            b'J' => i32::from_le_bytes(input.array()?).into(),
            b'K' => input.count::<1>()? as f64,
            b'M' => input.count::<2>()? as f64,
            0x88 => 1.0,
            0x89 => 0.0,
            b'I' | b'L' | b'F' => {
                let line = input.line(self.memory)?;
                str::from_utf8(&line)
                    .ok()
                    .and_then(|text| text.trim_end_matches('L').parse().ok())
                    .ok_or(DAMAGED)?
            }
            0x8A => {
                let length = input.count::<1>()?;
                let bytes = input.bytes(length, self.memory)?;
                let sign = bytes.last().map_or(0, |&last| i128::from(last.cast_signed() >> 7));
                let whole = bytes
                    .iter()
                    .try_rfold(sign, |number, &byte| Some(number.checked_mul(256)? | i128::from(byte)));
                whole.ok_or("has a number that is too large")? as f64
            }
            _ => return self.other_constant(instruction),
        };
        Ok(Some(Value::Number(number)))
    }

    fn other_constant(&mut self, instruction: u8) -> Result<Option<Value>, Fault> {
        let input = &mut self.input;
        let length = match instruction {
            b'U' | b'C' | 0x8C => Some(input.count::<1>()?),
            b'T' | b'B' | b'X' => Some(input.count::<4>()?),
            0x8D | 0x8E | 0x96 => Some(input.count::<8>()?),
            _ => None,
        };
        let object = match (length, instruction) {
            (Some(length @ LARGE_BYTES..), _) if input.can_return => {
                Object::String(Data::There { start: input.skip(length)?, length, is_wide: false })
            }
            (Some(length), _) => Object::String(Data::Here(input.bytes(length, self.memory)?)),
            (_, b'S') => Object::String(Data::Here(unquoted(&input.line(self.memory)?).ok_or(DAMAGED)?)),
            (_, b'V') => Object::String(Data::Here(unescaped(&input.line(self.memory)?).ok_or(DAMAGED)?)),
            (_, b']' | b')') => Object::List(Vec::new()),
            (_, b'}') => Object::Dictionary(Vec::new()),
            (_, b'N') => return Ok(Some(Value::None)),
            (_, b'c' | b'i') => {
                let module = input.line(self.memory)?;
                return Ok(Some(Value::Function(Function::named(&module, &input.line(self.memory)?)?)));
            }
            (_, b'g' | b'h' | b'j') => {
                let key = self.key(instruction)?;
                return Ok(Some(*self.memo.get(&key).ok_or(DAMAGED)?));
            }
            _ => return Ok(None),
        };
        self.objects.add(object).map(Some)
    }

    fn key(&mut self, instruction: u8) -> Result<u64, Fault> {
        match instruction {
            b'g' | b'p' => {
                Ok(String::from_utf8_lossy(&self.input.line(self.memory)?).parse().map_err(|_| DAMAGED)?)
            }
            b'h' | b'q' => self.input.count::<1>(),
            b'j' | b'r' => self.input.count::<4>(),
            _ => Ok(self.memo.len() as u64),
        }
    }

    fn operate(&mut self, instruction: u8) -> Result<(), Fault> {
        match instruction {
            0x80 => drop(self.input.count::<1>()?),
            // A frame only says how much may be read at once.
            0x95 => drop(self.input.count::<8>()?),
            // A buffer is the same whether or not it may be written.
            0x98 => {}
            b'(' => self.marks.push(self.stack.len()),
            b'0' => drop(self.pop()?),
            b'1' => drop(self.marked()?),
            b'p' | b'q' | b'r' | 0x94 => {
                let key = self.key(instruction)?;
                self.objects.charge(MEMO_BYTES)?;
                self.memo.insert(key, self.top()?);
            }
            b't' | b'l' | b'd' | 0x85..=0x87 => {
                let values = if instruction < 0x85 {
                    self.marked()?
                } else {
                    self.last(usize::from(instruction - 0x84))?
                };
                let object =
                    if instruction == b'd' { Object::Dictionary(values) } else { Object::List(values) };
                self.stack.push(self.objects.add(object)?);
            }
            b'a' | b'e' | b's' | b'u' => {
                let values = match instruction {
                    b'a' => self.last(1),
                    b's' => self.last(2),
                    _ => self.marked(),
                }?;
                self.objects.extend(self.top()?, values, self.rows.as_mut())?;
            }
            b'R' | b'b' | 0x93 => {
                let second = self.pop()?;
                let first = self.pop()?;
                let result = match (instruction, self.objects.string(first).zip(self.objects.string(second)))
                {
                    (b'R', _) => self.objects.reduce(first, second)?,
                    (b'b', _) => self.objects.build(first, second).map(|()| first)?,
                    (_, Some((module, name))) => Value::Function(Function::named(module, name)?),
                    _ => return Err(DAMAGED.into()),
                };
                self.stack.push(result);
            }
            0x8F..=0x91 => {
                return Err("holds a set, and wfeval reads only arrays, lists, numbers and strings".into());
            }
            other => {
                return Err(format!(
                    "has the instruction {other:#04x}, which arrays, lists, numbers and strings do not need"
                )
                .into());
            }
        }
        Ok(())
    }

    fn top(&self) -> Result<Value, Fault> {
        Ok(*self.stack.last().ok_or(DAMAGED)?)
    }

    fn pop(&mut self) -> Result<Value, Fault> {
        Ok(self.stack.pop().ok_or(DAMAGED)?)
    }

    fn last(&mut self, count: usize) -> Result<Vec<Value>, Fault> {
        Ok(self.stack.split_off(self.stack.len().checked_sub(count).ok_or(DAMAGED)?))
    }

    fn marked(&mut self) -> Result<Vec<Value>, Fault> {
        let mark = self.marks.pop().filter(|&mark| mark <= self.stack.len()).ok_or(DAMAGED)?;
        Ok(self.stack.split_off(mark))
    }
}
