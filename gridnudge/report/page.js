const config = {
  displaylogo: false,
  modeBarButtons: [["toImage", "resetScale2d"]],
  toImageButtonOptions: { scale: 2 },
};
const charts = [...document.querySelectorAll(".chart")];

// A hidden frame has no width, and plotly.js cannot lay out axes in none.
const widthOf = (chart) => Math.max(chart.clientWidth, 240);

function draw(chart) {
  const { data, layout } = JSON.parse(chart.nextElementSibling.textContent);
  const size = { width: widthOf(chart), height: chart.clientHeight };
  return Plotly.newPlot(chart, data, { ...layout, ...size }, config);
}

function fit() {
  for (const chart of charts) {
    const width = widthOf(chart);
    if (chart.layout.width !== width) Plotly.relayout(chart, { width });
  }
}

Promise.all(charts.map(draw)).then(() => {
  addEventListener("resize", fit);
  matchMedia("print").addEventListener("change", fit);
  fit();
  document.body.dataset.drawn = charts.length;
});
