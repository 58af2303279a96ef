"""The subset of Modelica in which quantized state methods are taught."""
