//! The pieces that a query has chosen, with the times at which each is in the range.

use super::legs::Legs;
use super::pair_tree::{Member, PairTree};
use crate::elements::clip::approach::Approach;
use crate::elements::clip::piece::{Piece, Span};
use crate::elements::clip::seams::Seams;
use crate::geometry::bounds::{greater, lesser};
use crate::geometry::rule::Rule;
use crate::runtime::{Buffer, Job, Result, steps};
use crate::tree::range::Sides;

#[derive(Clone, Copy)]
pub(super) struct Chosen {
    pub member: Member,
    /// Where its spans start, where those in the second side start, and where they end.
    spans: [usize; 3],
}

pub(super) struct ChosenPieces<'a> {
    pub legs: &'a Legs,
    pub chosen: Buffer<Chosen>,
    spans: Buffer<Span>,
    is_between: bool,
}

impl<'a> ChosenPieces<'a> {
    pub fn new(legs: &'a Legs, job: &Job) -> Result<Self> {
        Ok(Self { legs, chosen: job.buffer(0)?, spans: job.buffer(0)?, is_between: false })
    }

    /// Keeps only the first `count` pieces.
    pub fn truncate(&mut self, count: usize) {
        if let Some(first_dropped) = self.chosen.get(count) {
            self.spans.truncate(first_dropped.spans[0]);
            self.chosen.truncate(count);
        }
    }

    /// Adds a piece if it is ever in the range, and says whether it is.
    pub fn add(&mut self, number: u32, sides: &Sides) -> Result<bool> {
        steps::count(1);
        let (piece, first) = (self.legs.clipped(number), self.spans.len());
        piece.clip(&sides.first, &mut self.spans)?;
        let middle = self.spans.len();
        if let Some(second) = &sides.second {
            piece.clip(second, &mut self.spans)?;
        }
        let end = self.spans.len();
        if end == first {
            return Ok(false);
        }
        self.is_between = sides.second.is_some();
        let span = self.spans[first..].iter().fold(Span::EMPTY, |all, one| Span {
            start: lesser(all.start, one.start),
            end: greater(all.end, one.end),
        });
        let sides = u8::from(first < middle) | u8::from(middle < end || !self.is_between) << 1;
        let member = Member { piece: number, span, sides };
        self.chosen.push(Chosen { member, spans: [first, middle, end] }).map(|()| true)
    }

    pub fn pair_tree(&self, job: &Job) -> Result<PairTree<'a>> {
        PairTree::build(self.legs, self.chosen.len(), &|nth| self.chosen[nth].member, job)
    }

    pub fn approach(&self, pair: [usize; 2], span: Span) -> Approach<'a> {
        let pieces = pair.map(|nth| self.legs.piece(self.chosen[nth].member.piece));
        Approach::new(pieces, span, self.legs.space.radius, &self.legs.space.weighted)
    }

    /// Calls `visit` for each span in which two chosen pieces of different objects are a pair: they are
    /// in the range, and meet the gaps. `sides` are those that chose them.
    pub fn for_each_span(
        &self,
        pair: [usize; 2],
        sides: &Sides,
        visit: &mut dyn FnMut(Span) -> Result<()>,
    ) -> Result<()> {
        let (space, [a, b]) = (&self.legs.space, pair.map(|nth| &self.chosen[nth]));
        // Most pieces are in the range for one span, which is then at hand.
        let is_whole = |one: &Chosen| one.spans[2] - one.spans[0] == 1;
        if space.gaps.is_empty() && !self.is_between && is_whole(a) && is_whole(b) {
            let shared = a.member.span.intersection(b.member.span);
            return if shared.is_empty() { Ok(()) } else { visit(shared) };
        }
        let ends = [a, b].map(|one| self.legs.clipped(one.member.piece));
        let pieces = ends.each_ref().map(|end| end.piece);
        let [first, second] = sides.both();
        let seams = Seams {
            whole: pieces[0].span.intersection(pieces[1].span),
            is_near: |time| {
                (0..2).any(|end| {
                    ends[end].is_near(first, time) && ends[1 - end].is_near(second, time)
                })
            },
        };
        // With two sides either piece may be in the first, and the spans of the two ways are merged.
        let list = |one: &Chosen, nth: usize| one.spans[nth]..one.spans[nth + 1];
        let mut ways = match self.is_between {
            true => [[list(a, 0), list(b, 1)], [list(a, 1), list(b, 0)]],
            false => [[list(a, 0), list(b, 0)], [0..0, 0..0]],
        };
        let mut heads = ways.each_mut().map(|lists| seams.next_shared(&self.spans, lists));
        let mut open: Option<Span> = None;
        loop {
            let [one, other] = heads.map(|head| head.map_or(f64::INFINITY, |span| span.start));
            let way = usize::from(other < one);
            let Some(span) = heads[way] else { break };
            heads[way] = seams.next_shared(&self.spans, &mut ways[way]);
            if !open.as_mut().is_some_and(|open| seams.extend(open, span))
                && let Some(done) = open.replace(span)
            {
                within_gaps(&pieces, done, &space.gaps, visit)?;
            }
        }
        open.map_or(Ok(()), |done| within_gaps(&pieces, done, &space.gaps, visit))
    }
}

/// Calls `visit` for each part of a span in which two pieces meet all the gaps.
fn within_gaps(
    pieces: &[Piece; 2],
    span: Span,
    gaps: &[(usize, Rule)],
    visit: &mut dyn FnMut(Span) -> Result<()>,
) -> Result<()> {
    let Some((&(axis, Rule { least, most, .. }), others)) = gaps.split_first() else {
        return visit(span);
    };
    let differences = [span.start, span.end].map(|time| {
        let [a, b] = pieces.each_ref().map(|piece| piece.coordinate(axis, piece.fraction_at(time)));
        a - b
    });
    let allowed =
        if least > 0.0 { &[(-most, -least), (least, most)][..] } else { &[(-most, most)] };
    let rounding = pieces[0].rounding(axis) + pieces[1].rounding(axis);
    let stays_at = |limit: f64| {
        span.duration() > 0.0 && differences.iter().all(|each| (each - limit).abs() <= rounding)
    };
    for &(lo, hi) in allowed {
        let part = match stays_at(lo) || stays_at(hi) {
            true => span,
            false => span.while_between(differences, lo, hi),
        };
        if !part.is_empty() {
            within_gaps(pieces, part, others, visit)?;
        }
    }
    Ok(())
}
