use crate::Formula;
use crate::catalogue::Catalogue;

/// P(ω | C) in the uniform model, for one combination after another.
pub(crate) struct Presence<'a> {
    catalogue: &'a Catalogue,
    formula: Formula,
    chances: Vec<f64>,
}

impl<'a> Presence<'a> {
    pub(crate) fn new(catalogue: &'a Catalogue, formula: Formula) -> Self {
        Self { catalogue, formula, chances: vec![0.0; catalogue.pages.len()] }
    }

    /// Each page's probability. Equal `parts` are adjacent.
    pub(crate) fn of(&mut self, parts: &[u32]) -> &[f64] {
        self.chances.fill(0.0);
        let overlap = f64::from(self.formula == Formula::Corrected);
        for repeats in parts.chunk_by(|a, b| a == b) {
            let makers = &self.catalogue.histories[repeats[0] as usize].makers;
            let miss = 1.0 - 1.0 / makers.len() as f64;
            let chance = 1.0 - repeats.iter().fold(1.0, |product, _| product * miss);
            for maker in makers {
                let so_far = &mut self.chances[maker.page];
                *so_far += chance * (1.0 - overlap * *so_far);
            }
        }
        &self.chances
    }
}
