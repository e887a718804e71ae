//! Shares the screen among the four panes by what each has to show.

use ratatui::layout::{Constraint, Layout, Rect};

/// Below this width the panes are stacked, so that none has to cut its lines.
pub const TWO_COLUMNS: u16 = 110;
const BORDER: u16 = 2;
/// Inside its border, the least that makes a pane worth opening.
const USEFUL: u16 = 4;

/// The widths of the left and the right column; they are the whole width if the panes are stacked.
pub fn widths(area: Rect, right_wants: usize) -> [u16; 2] {
    if area.width < TWO_COLUMNS {
        return [area.width; 2];
    }
    let right =
        (right_wants.min(u16::MAX.into()) as u16).saturating_add(BORDER).clamp(42, area.width * 9 / 20);
    [area.width - right, right]
}

/// The areas of the model, the propositions, the counterexample and the history.
/// `wants` are their rows inside the border, and `order` lists them with the most needed first.
pub fn areas(area: Rect, widths: [u16; 2], wants: [usize; 4], order: [usize; 4]) -> [Rect; 4] {
    let wants = wants.map(|rows| rows.min(area.height.into()) as u16 + BORDER);
    if widths[0] == area.width {
        return Layout::vertical(stacked(area.height, wants, order).map(Constraint::Length)).areas(area);
    }
    let [left, right] = Layout::horizontal(widths.map(Constraint::Length)).areas(area);
    // The lower pane has all its text in sight if it can, and the upper one is a list that fills any room.
    let split = |column: Rect, upper: u16, lower: u16, most: u16, share: u16| {
        let spare = area.height.saturating_sub(upper + lower);
        let lower = lower.min(most.max(area.height.saturating_sub(upper))) + spare / share;
        Layout::vertical([Constraint::Fill(1), Constraint::Length(lower)]).areas::<2>(column)
    };
    let [model, counterexample] =
        split(left, wants[0], wants[2], area.height * if order[0] == 0 { 2 } else { 3 } / 4, 1);
    let [propositions, history] = split(right, wants[1], wants[3], area.height / 2, 2);
    [model, propositions, counterexample, history]
}

/// Every pane has its title. The others open in order, as far as there is room.
fn stacked(height: u16, wants: [u16; 4], order: [usize; 4]) -> [u16; 4] {
    let (mut heights, mut left) = ([1; 4], height.saturating_sub(4));
    let mut grow = |pane: usize, rows: u16| {
        let more = rows.min(wants[pane]).saturating_sub(heights[pane]).min(left);
        if heights[pane] + more >= wants[pane].min(USEFUL + BORDER) || pane == order[0] {
            heights[pane] += more;
            left -= more;
        }
    };
    // The two lists can show any part of themselves, so they give way to a counterexample, which is read as a whole.
    grow(order[0], if order[0] == 1 { USEFUL + BORDER } else { u16::MAX });
    order.into_iter().for_each(|pane| grow(pane, if pane < 2 { USEFUL + BORDER } else { u16::MAX }));
    order.into_iter().for_each(|pane| grow(pane, u16::MAX));
    heights[order[0]] += left;
    heights
}
