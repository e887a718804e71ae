//! Draws a small graph in layers from left to right.
//!
//! Every edge arrives on a row of its own, which carries its label, and every source has a
//! vertical track of its own, so lines may cross but never merge by accident.

use std::collections::BTreeMap;

use itertools::Itertools;
use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::style::Style;
use ratatui::text::{Line, Span};
use unicode_width::UnicodeWidthStr;

use crate::tui::shell::theme::{BAD, FAINT, span};

pub struct Vertex {
    pub state: usize,
    pub label: Line<'static>,
    /// Written underneath: the edges that do not go one layer on.
    pub notes: Vec<Span<'static>>,
}

/// An edge between neighbouring layers.
pub struct Arrow {
    pub from: usize,
    pub to: usize,
    pub label: String,
    pub emphasised: bool,
}

pub struct Drawing {
    pub buffer: Buffer,
    /// For each layer, its states with the cells of their labels.
    pub places: Vec<Vec<(usize, Rect)>>,
}

const UP: u8 = 1;
const DOWN: u8 = 2;
const LEFT: u8 = 4;
const RIGHT: u8 = 8;
/// Indexed by the directions above.
const JOINTS: [&str; 16] = [" ", "│", "│", "│", "─", "╯", "╮", "┤", "─", "╰", "╭", "├", "─", "┴", "┬", "┼"];

#[derive(Default)]
struct Canvas {
    joints: BTreeMap<(u16, u16), (u8, bool)>,
    texts: Vec<(u16, u16, Line<'static>)>,
}

impl Canvas {
    /// Draws along the corners of a path.
    fn path(&mut self, corners: &[(u16, u16)], emphasised: bool) {
        let mut join = |cell, direction| {
            let joint = self.joints.entry(cell).or_default();
            *joint = (joint.0 | direction, joint.1 || emphasised);
        };
        for (&(x1, y1), &(x2, y2)) in corners.iter().tuple_windows() {
            for x in x1.min(x2)..x1.max(x2) {
                join((x, y1), RIGHT);
                join((x + 1, y1), LEFT);
            }
            for y in y1.min(y2)..y1.max(y2) {
                join((x1, y), DOWN);
                join((x1, y + 1), UP);
            }
        }
    }

    fn into_buffer(self) -> Buffer {
        let width = self.texts.iter().map(|(x, _, text)| x + text.width() as u16).max().unwrap_or(0);
        let height = self.texts.iter().map(|text| text.1 + 1).max().unwrap_or(0);
        let mut buffer = Buffer::empty(Rect::new(0, 0, width, height));
        for (cell, (directions, emphasised)) in self.joints {
            if let Some(cell) = buffer.cell_mut(cell) {
                cell.set_symbol(JOINTS[usize::from(directions)]).set_style(style(emphasised));
            }
        }
        for (x, y, text) in &self.texts {
            buffer.set_line(*x, *y, text, width - x);
        }
        buffer
    }
}

fn style(emphasised: bool) -> Style {
    if emphasised { BAD } else { FAINT }
}

impl Drawing {
    pub fn new(layers: Vec<Vec<Vertex>>, arrows: &[Arrow]) -> Self {
        let mut canvas = Canvas::default();
        let mut places: Vec<Vec<(usize, Rect)>> = Vec::new();
        let mut edge = 0;
        for mut layer in layers {
            let sources = places.last().cloned().unwrap_or_default();
            let incoming = |vertex: &Vertex| {
                let arrows = arrows.iter().filter(|arrow| arrow.to == vertex.state);
                let tracked = arrows.filter_map(|arrow| {
                    Some((sources.iter().position(|source| source.0 == arrow.from)?, arrow))
                });
                tracked.sorted_by_key(|&(track, _)| track).collect_vec()
            };
            // Near its sources, a state needs the fewest crossings.
            layer.sort_by_cached_key(|vertex| {
                let tracks = incoming(vertex);
                tracks.iter().map(|&(track, _)| track * 60).sum::<usize>() / tracks.len().max(1)
            });
            let label_x = edge + sources.len() as u16 + 2;
            let widest = layer.iter().flat_map(incoming).map(|(_, arrow)| arrow.label.width() as u16).max();
            let x = widest.map_or(edge, |widest| label_x + widest + 3);
            let (mut y, mut placed, mut right) = (0, Vec::new(), x);
            for vertex in layer {
                let mut rows = Vec::new();
                for (track, arrow) in incoming(&vertex) {
                    let start = sources[track].1;
                    y = y.max(if rows.is_empty() { sources[track].1.y } else { 0 });
                    // Another source's row is taken up to that source's track.
                    while sources.iter().skip(track + 1).any(|other| other.1.y == y) {
                        y += 1;
                    }
                    rows.push(y);
                    let track_x = edge + track as u16 + 1;
                    let corners = [
                        (start.right(), start.y),
                        (track_x, start.y),
                        (track_x, y),
                        (x - 2, y),
                        (x - 2, rows[0]),
                        (x - 1, rows[0]),
                    ];
                    canvas.path(&corners, arrow.emphasised);
                    canvas.texts.push((label_x, y, span(&arrow.label, upright(arrow.emphasised)).into()));
                    y += 1;
                }
                let top = rows.first().copied().unwrap_or(y);
                canvas.texts.extend(rows.first().map(|&row| (x - 1, row, span("▶", upright(false)).into())));
                placed.push((vertex.state, Rect::new(x, top, vertex.label.width() as u16, 1)));
                for (text, row) in
                    [vertex.label].into_iter().chain(vertex.notes.into_iter().map(Line::from)).zip(top..)
                {
                    (right, y) = (right.max(x + text.width() as u16), y.max(row + 1));
                    canvas.texts.push((x, row, text));
                }
            }
            edge = right;
            places.push(placed);
        }
        Self { buffer: canvas.into_buffer(), places }
    }
}

/// Text over a line takes nothing of the line's style.
fn upright(emphasised: bool) -> Style {
    Style::reset().patch(if emphasised { BAD } else { Style::new() })
}
