use rayon::prelude::*;

/// Feature vectors of one width, one after another.
#[derive(Clone, Debug)]
pub(crate) struct Matrix {
    width: usize,
    values: Vec<f32>,
}

impl Matrix {
    /// A row for each item, filled in parallel. Rows start as zeros.
    pub(crate) fn build<T: Sync>(items: &[T], width: usize, fill: impl Fn(&T, &mut [f32]) + Sync) -> Self {
        let mut values = vec![0.0; items.len() * width];
        values.par_chunks_mut(width).zip(items).for_each(|(row, item)| {
            interrupt::check();
            fill(item, row);
        });
        Self { width, values }
    }

    pub(crate) fn width(&self) -> usize {
        self.width
    }

    pub(crate) fn len(&self) -> usize {
        self.values.len() / self.width
    }

    #[inline(always)]
    pub(crate) fn row(&self, index: usize) -> &[f32] {
        &self.values[index * self.width..][..self.width]
    }

    pub(crate) fn rows(&self) -> std::slice::ChunksExact<'_, f32> {
        self.values.chunks_exact(self.width)
    }

    pub(crate) fn select(&self, rows: &[usize]) -> Self {
        Self::build(rows, self.width, |&index, row| row.copy_from_slice(self.row(index)))
    }
}

/// Points handled together.
pub(crate) const TILE: usize = 32;
pub(crate) type Lanes = [f32; TILE];

/// Points stored feature by feature in tiles, so that one instruction serves several points.
pub(crate) struct Tiles {
    width: usize,
    len: usize,
    values: Vec<Lanes>,
}

impl Tiles {
    pub(crate) fn new(points: &Matrix, rows: impl ExactSizeIterator<Item = usize>) -> Self {
        let width = points.width();
        let len = rows.len();
        let mut values = vec![[0.0; TILE]; len.div_ceil(TILE) * width];
        for (index, row) in rows.enumerate() {
            let tile = &mut values[index / TILE * width..][..width];
            for (lanes, &value) in tile.iter_mut().zip(points.row(row)) {
                lanes[index % TILE] = value;
            }
        }
        Self { width, len, values }
    }

    /// Feature number `slot` becomes what feature `sources[slot]` was.
    pub(crate) fn reorder(&mut self, sources: &[usize]) {
        for tile in self.values.chunks_exact_mut(self.width) {
            let before = tile.to_vec();
            for (lanes, &source) in tile.iter_mut().zip(sources) {
                *lanes = before[source];
            }
        }
    }

    pub(crate) fn iter(&self) -> std::slice::ChunksExact<'_, Lanes> {
        self.values.chunks_exact(self.width)
    }

    pub(crate) fn len(&self) -> usize {
        self.len
    }

    #[inline(always)]
    pub(crate) fn get(&self, tile: usize) -> &[Lanes] {
        &self.values[tile * self.width..][..self.width]
    }
}
