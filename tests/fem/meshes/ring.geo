// The source of the ring_*.msh files, with quads and solid set to 0 or 1, in third order.
// A quarter of the ring from radius 1 to 2. A solid is 1 high.
Point(1) = {0, 0, 0}; Point(2) = {1, 0, 0}; Point(3) = {2, 0, 0};
Point(4) = {0, 2, 0}; Point(5) = {0, 1, 0};
Line(1) = {2, 3}; Circle(2) = {3, 1, 4}; Line(3) = {4, 5}; Circle(4) = {5, 1, 2};
Curve Loop(1) = {1:4}; Plane Surface(1) = {1};
Transfinite Curve{1, 3} = 2; Transfinite Curve{2, 4} = 4 - quads; Transfinite Surface{1};
If (quads) Recombine Surface{1}; EndIf
If (solid && quads) Extrude {0, 0, 1} { Surface{1}; Layers{1}; Recombine; } EndIf
If (solid && !quads) Extrude {0, 0, 1} { Surface{1}; Layers{1}; } EndIf
If (solid) Physical Volume(1) = {1}; Else Physical Surface(1) = {1}; EndIf
Mesh.ElementOrder = 3;
