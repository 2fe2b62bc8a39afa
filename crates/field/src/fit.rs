//! Least squares that outliers do not drag away.

/// One measurement: `total` is the sum of `parts`, each times a factor that is to be found.
#[derive(Clone, Debug)]
pub struct Sample {
    pub parts: Vec<f64>,
    pub total: f64,
    /// The standard deviation that is expected of `total`.
    pub spread: f64,
}

/// A factor, and its standard error.
#[derive(Clone, Copy, Debug)]
pub struct Factor {
    pub value: f64,
    pub error: f64,
}

type Matrix = Vec<Vec<f64>>;

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// Of a positive definite matrix, by Gauss and Jordan.
fn inverse(mut matrix: Matrix) -> Matrix {
    for pivot in 0..matrix.len() {
        let divisor = std::mem::replace(&mut matrix[pivot][pivot], 1.0);
        let own: Vec<f64> = matrix[pivot].iter().map(|value| value / divisor).collect();
        for row in &mut matrix {
            let times = std::mem::take(&mut row[pivot]);
            row.iter_mut().zip(&own).for_each(|(value, own)| *value -= times * own);
        }
        matrix[pivot] = own;
    }
    matrix
}

/// The `count` factors that explain `samples` best. Where the samples cannot tell two apart, both
/// have a large error.
pub fn fit(samples: &[Sample], count: usize) -> Vec<Factor> {
    /// A slight pull towards 1, by which every system has a solution.
    const PULL: f64 = 1e-4;
    /// Huber's limit, in standard deviations, beyond which a sample counts less.
    const LIMIT: f64 = 1.345;
    /// However well they fit, samples are not taken to be much better than expected.
    const LEAST_SCALE: f64 = 0.2;
    const ROUNDS: usize = 25;

    let (mut trust, mut factors) = (vec![1.0; samples.len()], Vec::new());
    for _ in 0..ROUNDS {
        let unit = |row| (0..count).map(|column| if row == column { PULL } else { 0.0 }).collect();
        let (mut normal, mut right): (Matrix, _) =
            ((0..count).map(unit).collect(), vec![PULL; count]);
        let weights: Vec<f64> =
            samples.iter().zip(&trust).map(|(own, trust)| trust / own.spread.powi(2)).collect();
        for (sample, weight) in samples.iter().zip(&weights) {
            for (row, part) in sample.parts.iter().enumerate().filter(|(_, part)| **part != 0.0) {
                right[row] += weight * part * sample.total;
                normal[row]
                    .iter_mut()
                    .zip(&sample.parts)
                    .for_each(|(sum, other)| *sum += weight * part * other);
            }
        }
        let inverse = inverse(normal);
        let values: Vec<f64> = inverse.iter().map(|row| dot(row, &right)).collect();

        let misses: Vec<f64> =
            samples.iter().map(|own| own.total - dot(&own.parts, &values)).collect();
        let sizes: Vec<f64> =
            misses.iter().zip(samples).map(|(miss, own)| miss.abs() / own.spread).collect();
        let mut sorted = sizes.clone();
        sorted.sort_by(f64::total_cmp);
        // The median of a normal distribution's sizes is 0.6745 standard deviations.
        let scale = (sorted.get(sorted.len() / 2).unwrap_or(&0.0) / 0.6745).max(LEAST_SCALE);
        trust = sizes.iter().map(|size| (LIMIT * scale / size).min(1.0)).collect();

        // One kind of work may scatter more than the rest, which only its own samples show.
        let factor = |(index, row): (usize, &Vec<f64>)| {
            let pulls = samples.iter().zip(&weights).zip(&misses);
            let own: f64 = pulls
                .map(|((own, weight), miss)| (weight * miss * dot(row, &own.parts)).powi(2))
                .sum();
            Factor { value: values[index], error: own.max(scale.powi(2) * row[index]).sqrt() }
        };
        factors = inverse.iter().enumerate().map(factor).collect();
    }
    factors
}

#[cfg(test)]
mod tests {
    use super::*;

    fn line(noise: impl Fn(usize) -> f64) -> Vec<Sample> {
        let sample = |x| Sample {
            parts: vec![1.0, x as f64],
            total: 3.0 + 2.0 * x as f64 + noise(x),
            spread: 1.0,
        };
        (0..20).map(sample).collect()
    }

    #[test]
    fn one_wild_sample_moves_little() {
        let factors = fit(&line(|x| if x == 7 { 500.0 } else { 0.0 }), 2);
        assert!(
            (factors[0].value - 3.0).abs() < 0.1 && (factors[1].value - 2.0).abs() < 0.01,
            "{factors:?}"
        );
    }

    #[test]
    fn parts_that_always_come_together_have_large_errors() {
        let samples = vec![Sample { parts: vec![1.0, 2.0], total: 6.0, spread: 0.1 }; 50];
        assert!(fit(&samples, 2).iter().all(|factor| factor.error > factor.value));
    }
}
