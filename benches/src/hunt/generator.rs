//! Draws a case from a seed. Each twist has its own chance, so that most cases have one to three.

use rand::Rng;
use rand_distr::{Exp1, Poisson};

use super::case::{Case, Form};
use super::dice::Dice;
use super::losses::{Kind, Loss, sigmoid};
use super::objective::{Parameter, Row, exact_dot};

/// The largest objective at a start. It leaves room for a Hessian's squared features below overflow.
const MAX_START: f64 = 1e250;
/// The convex losses. The most used ones come twice.
const CONVEX: [Kind; 12] = {
    use Kind::*;
    [
        LeastSquares,
        Logistic,
        Logistic,
        Probit,
        Poisson,
        Poisson,
        Gamma,
        Huber,
        SquaredHinge,
        LogCosh,
        PseudoHuber,
        Quartic,
    ]
};
/// The losses on which only a local minimum is asked for.
const NON_CONVEX: [Kind; 3] = [Kind::Cauchy, Kind::SigmoidError, Kind::ExpError];

impl Case {
    /// The case of this seed.
    pub fn new(seed: u64) -> Self {
        let mut draft = Draft::new(seed);
        draft.shape_columns();
        draft.scale_columns();
        draft.respond();
        draft.plant_outliers();
        draft.weigh_and_penalise();
        draft.bound();
        draft.choose_start();
        draft.case
    }
}

impl Dice {
    /// Rows and columns. Most cases are tiny, as those are cheap and have the most odd corners.
    fn size(&mut self) -> (usize, usize) {
        let (class, rng) = (self.below(100), &mut self.0);
        match class {
            0..2 => (rng.random_range(20_000..=60_000), rng.random_range(1..=10)),
            2..14 => (rng.random_range(300..=3000), rng.random_range(1..=12)),
            14..22 => {
                let p = rng.random_range(3..=12);
                (rng.random_range(2..p), p)
            }
            22..45 => (rng.random_range(2..=10), rng.random_range(1..=3)),
            _ => (rng.random_range(11..=60), rng.random_range(1..=12)),
        }
    }

    /// A response for the predictor `z`, which is of order 1.
    pub(super) fn response(&mut self, kind: Kind, z: f64, scale: f64, exact: bool) -> f64 {
        let noise = if exact { 0.0 } else { self.normal() };
        let mean = scale * z.exp();
        match kind {
            Kind::Logistic | Kind::Probit | Kind::SquaredHinge => f64::from(z + 1.5 * noise > 0.0),
            Kind::Poisson | Kind::Gamma if exact => mean,
            Kind::Poisson => Poisson::new(mean).map_or(0.0, |counts| self.0.sample(counts)),
            Kind::Gamma => mean * self.0.sample::<f64, _>(Exp1),
            Kind::SigmoidError => sigmoid(z) + 0.1 * noise,
            Kind::ExpError => mean + 0.2 * scale * noise,
            _ => scale * (z + 0.7 * noise),
        }
    }
}

struct Draft {
    dice: Dice,
    case: Case,
}

impl Draft {
    /// A plain case with correlated normal features, and no responses yet.
    fn new(seed: u64) -> Self {
        let mut dice = Dice::new(seed);
        let kind = if dice.chance(0.15) { dice.pick(&NON_CONVEX) } else { dice.pick(&CONVEX) };
        let is_built_in =
            kind.is_convex() && !matches!(kind, Kind::LogCosh | Kind::PseudoHuber | Kind::Quartic);
        let forms = [Form::Family, Form::Family, Form::Closure, Form::Closure, Form::SampleLoss];
        let form = dice.pick(if is_built_in { &forms } else { &forms[2..] });
        let ((n, p), intercept, shared) = (dice.size(), dice.chance(0.8), dice.pick(&[0.0, 0.0, 0.5, 3.0]));
        let row = |_| {
            let common = shared * dice.normal();
            let mut x: Vec<f64> =
                (0..p).map(|_| (common + dice.normal()) / f64::hypot(shared, 1.0)).collect();
            x.extend(intercept.then_some(1.0));
            Row { x, y: 0.0, weight: 1.0, outlier: false, coded: false }
        };
        let free = Parameter { unit: 1.0, l2: 0.0, lower: f64::NEG_INFINITY, upper: f64::INFINITY };
        let case = Case {
            loss: Loss { kind, width: 1.0 },
            form,
            intercept,
            sparse: false,
            constant: 0.0,
            rows: (0..n).map(row).collect(),
            parameters: vec![free; p + usize::from(intercept)],
            truth: Vec::new(),
            start: None,
            solver_seed: dice.0.random(),
            twists: if intercept { Vec::new() } else { vec!["no intercept".into()] },
        };
        Self { dice, case }
    }

    /// Whether to apply a twist. If so, it is listed.
    fn twist(&mut self, probability: f64, name: &str) -> bool {
        let applies = self.dice.chance(probability);
        self.case.twists.extend(applies.then(|| name.into()));
        applies
    }

    fn edit_column(&mut self, j: usize, mut edit: impl FnMut(&mut Dice, &[f64]) -> f64) {
        self.case.rows.iter_mut().for_each(|row| row.x[j] = edit(&mut self.dice, &row.x));
    }

    fn shape_columns(&mut self) {
        let (n, p) = (self.case.rows.len(), self.case.columns());
        if self.twist(0.08, "whole numbers") {
            (0..p).for_each(|j| self.edit_column(j, |_, x| (1.5 * x[j]).round()));
        }
        if self.case.form != Form::SampleLoss && self.twist(0.12, "sparse") {
            self.case.sparse = true;
            (0..p).for_each(|j| self.edit_column(j, |dice, x| if dice.chance(0.4) { x[j] } else { 0.0 }));
        }
        if p > 1 && self.twist(0.12, "rare level") {
            self.edit_column(p - 1, |_, _| 0.0);
            (0..=self.dice.below(3)).for_each(|_| self.case.rows[self.dice.below(n)].x[p - 1] = 1.0);
        }
        if p > 1 && self.twist(0.07, "duplicate column") {
            let copy = 1 + self.dice.below(p - 1);
            self.edit_column(copy, |_, x| x[0]);
        }
        if p > 1 && self.twist(0.05, "empty column") {
            let j = self.dice.below(p);
            self.edit_column(j, |_, _| 0.0);
        }
    }

    /// Shifts are whole numbers and units are powers of 2, so that collinear columns stay exactly so.
    fn scale_columns(&mut self) {
        let p = self.case.columns();
        if !self.case.sparse && self.twist(0.1, "shifted means") {
            // Only a linear model with an intercept promises to centre its columns.
            let centres = self.case.intercept && self.case.form != Form::SampleLoss;
            for j in 0..p {
                let shift = self.dice.power_of_ten(-2.0..if centres { 6.0 } else { 3.0 }).round();
                self.edit_column(j, |_, x| (x[j] * 1024.0).round() / 1024.0 + shift);
            }
        }
        if self.twist(0.2, "column scales") {
            for j in 0..p {
                let scale = self.dice.power_of_ten(-6.0..6.0).log2().round().exp2();
                self.edit_column(j, |_, x| x[j] * scale);
                self.case.parameters[j].unit /= scale;
            }
        }
    }

    /// Coefficients whose predictors are of order 1.
    fn draw_truth(&mut self) -> Vec<f64> {
        let Self { dice, case } = self;
        let mut truth: Vec<f64> = case.parameters.iter().map(|p| p.unit * dice.normal()).collect();
        if case.intercept {
            let sum: f64 = case.rows.iter().map(|row| exact_dot(&row.x, &truth)).sum();
            truth[case.columns()] += dice.normal() - sum / case.rows.len() as f64;
        }
        let largest = case.rows.iter().map(|row| exact_dot(&row.x, &truth).abs()).fold(0.1, f64::max);
        let factor = dice.pick(&[1.0, 3.0, 6.0]) / largest;
        truth.iter().map(|value| value * factor).collect()
    }

    fn respond(&mut self) {
        let (kind, mut truth) = (self.case.loss.kind, self.draw_truth());
        let exact = self.twist(0.1, "exact fit");
        let Self { dice, case } = self;
        let mut scale = 1.0;
        if !kind.has_labels() && kind != Kind::SigmoidError && dice.chance(0.2) {
            scale = dice.power_of_ten(if kind == Kind::Poisson { -2.0..6.0 } else { -6.0..6.0 });
            // A user may well leave a robust loss's width at 1, whatever the responses are.
            case.loss.width = if kind.is_robust() && dice.chance(0.3) { 1.0 } else { scale };
            case.twists.push(format!("responses of {scale:.0e} at width {:.0e}", case.loss.width));
        }
        for row in &mut case.rows {
            row.y = dice.response(kind, exact_dot(&row.x, &truth), scale, exact);
        }
        if kind.is_of_residual() {
            truth.iter_mut().for_each(|value| *value *= scale);
            case.parameters.iter_mut().for_each(|parameter| parameter.unit *= scale);
        } else if case.intercept {
            truth[case.columns()] += scale.ln();
        }
        case.truth = truth;
        if case.form != Form::Family && dice.chance(0.2) {
            case.constant = dice.pick(&[1.0, -1.0, 1e6, -1e6, 1e9, -1e9]);
            case.twists.push(format!("constant {:e}", case.constant));
        }
    }

    fn plant_outliers(&mut self) {
        let Self { dice, case } = self;
        let (n, p) = (case.rows.len(), case.columns());
        if case.loss.kind.is_robust() && dice.chance(0.25) {
            let y = dice.pick(&[1.0, -1.0]) * dice.power_of_ten(6.0..20.0);
            let row = &mut case.rows[dice.below(n)];
            (row.y, row.outlier) = (y, true);
            case.twists.push(format!("outlier {y:.0e}"));
        }
        if dice.chance(0.1) {
            let code = dice.pick(&[99_999.0, 999_999_999.0, -999_999_999.0, 1e13]);
            let row = &mut case.rows[dice.below(n)];
            (row.x[dice.below(p)], row.coded) = (code, true);
            case.twists.push(format!("code {code}"));
        }
    }

    fn weigh_and_penalise(&mut self) {
        let weighted = self.twist(0.15, "weights");
        let Self { dice, case } = self;
        if weighted {
            let decades = dice.pick(&[0.5, 3.0]);
            // The first row keeps its weight, so that some row has one.
            for row in &mut case.rows[1..] {
                row.weight = if dice.chance(0.05) { 0.0 } else { dice.power_of_ten(-decades..decades) };
            }
        }
        if dice.chance(0.3) {
            let l2 =
                if dice.chance(0.5) { 1.0 / case.rows.len() as f64 } else { dice.power_of_ten(-12.0..-5.0) };
            let p = case.columns();
            case.parameters[..p].iter_mut().for_each(|parameter| parameter.l2 = l2);
            case.twists.push(format!("l2 {l2:.0e}"));
        }
    }

    /// A box near the generating coefficients, which may or may not hold them.
    fn bound(&mut self) {
        if !self.twist(0.12, "box") {
            return;
        }
        let closed = self.twist(0.3, "closed");
        let Self { dice, case } = self;
        for (parameter, truth) in case.parameters.iter_mut().zip(&case.truth) {
            let centre = truth + 0.5 * parameter.unit * dice.normal();
            let radius = parameter.unit * dice.power_of_ten(-1.0..2.0);
            match if closed { 0 } else { dice.below(5) } {
                0 => (parameter.lower, parameter.upper) = (centre - radius, centre + radius),
                1 => parameter.lower = 0.0,
                2 => parameter.upper = centre,
                _ => {}
            }
        }
        // Starts shrink towards zero, so the box must have a finite objective at its point nearest to that.
        if case.objective().at(&vec![0.0; case.truth.len()]).scale > MAX_START {
            case.parameters
                .iter_mut()
                .for_each(|p| (p.lower, p.upper) = (p.lower.min(0.0), p.upper.max(0.0)));
        }
    }

    fn choose_start(&mut self) {
        let Self { dice, case } = self;
        if !dice.chance(0.35) {
            return;
        }
        let reach = dice.pick(&[1.0, 60.0, 60.0, 1000.0]);
        let draw = |parameter: &Parameter| parameter.unit * reach * dice.0.random_range(-1.0..1.0);
        let mut start: Vec<f64> = case.parameters.iter().map(draw).collect();
        let objective = case.objective();
        while objective.at(&start).scale > MAX_START {
            start.iter_mut().for_each(|value| *value /= 2.0);
        }
        case.start = Some(objective.at(&start).theta);
        case.twists.push(format!("start within {reach}"));
    }
}
