const config = {
  displaylogo: false,
  modeBarButtons: [["toImage", "resetScale2d"]],
  toImageButtonOptions: { scale: 2 },
};
const charts = [...document.querySelectorAll(".chart")];

// From the stored figure each time, since a resized chart would keep its old ranges and margins.
function draw(chart) {
  const width = Math.max(chart.clientWidth, 240); // a hidden frame has none
  if (chart.layout?.width === width) return null;
  const { data, layout } = JSON.parse(chart.nextElementSibling.textContent);
  return Plotly.newPlot(chart, data, { ...layout, width, height: chart.clientHeight }, config);
}

const drawAll = () => Promise.all(charts.map(draw));
let pending;
addEventListener("resize", () => {
  clearTimeout(pending);
  pending = setTimeout(drawAll, 200);
});
matchMedia("print").addEventListener("change", drawAll);
drawAll().then(() => (document.body.dataset.drawn = charts.length));
