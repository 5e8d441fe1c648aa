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
        values.par_chunks_mut(width).zip(items).for_each(|(row, item)| fill(item, row));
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
